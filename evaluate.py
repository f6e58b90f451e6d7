"""Score agents against the certified bound. Installed, this is `fd-evaluate`."""

from agents.cli.evaluate import main

if __name__ == "__main__":
    raise SystemExit(main())
