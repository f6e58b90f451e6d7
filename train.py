"""Train a policy. Installed, this is `fd-train`."""

from agents.cli.train import main

if __name__ == "__main__":
    raise SystemExit(main())
