from texnets.cli import main

raise SystemExit(main(command="train"))
