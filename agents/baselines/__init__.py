"""The agents that the oracle is compared with. `docs/agents.md` says what each one assumes."""
