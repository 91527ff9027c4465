from cyclestock.cli import main

main()
