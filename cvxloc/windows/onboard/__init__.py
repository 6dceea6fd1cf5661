"""The tracker that runs on board, written once for any number of agents that share no knowledge."""
