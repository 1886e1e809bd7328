from sae_cli.main import main

main()
