from solrad_xr.cli import main

main()
