from ictal.cli import main

main()
