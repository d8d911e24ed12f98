from bpmon.cli.main import main

main()
