"""`python -m cfo_tools` is `ofdm-cfo`."""

from cfo_tools.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
