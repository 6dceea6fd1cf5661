"""report.html: the verdict in words, and plots to explore, in one file that fetches nothing."""
