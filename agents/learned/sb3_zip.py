"""Loading a user's Stable-Baselines3 `.zip`. This unpickles, so callers must have the user's consent."""

from pathlib import Path

from gymnasium.spaces import Box
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from fd_env import InputError


def load_policy(file: Path) -> BasePolicy:
    """The policy alone, whichever algorithm trained it. Unlike `PPO.load`, this leaves the global seeds alone."""
    try:
        data, parameters, _ = load_from_zip_file(file, device="cpu")
        assert data is not None, "it holds no settings"
        spaces = data["observation_space"], data["action_space"]
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        policy = data["policy_class"](*spaces, lambda _: 0.0, **options)
        policy.load_state_dict(parameters["policy"])
    except Exception as error:
        raise InputError(
            f"Cannot load {file} as a Stable-Baselines3 model: {type(error).__name__}: {error}. "
            "Save it with model.save(), and make sure that any classes of your own can be imported."
        ) from error
    if not all(isinstance(space, Box) for space in spaces) or hasattr(policy, "lstm_actor"):
        raise InputError(
            f"{file} is recurrent, or was trained through a wrapper that changes the spaces. "
            "Score it as an agent of your own: subclass agents.Agent."
        )
    policy.set_training_mode(False)
    return policy
