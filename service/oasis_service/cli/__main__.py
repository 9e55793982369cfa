from oasis_service.cli import main

main()
