from knuckle_edge.commands.main import main

main()
