from cvxloc.cli.main import main

main()
