from jaxcirc.cli.app import main

main()
