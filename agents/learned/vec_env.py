"""The batched environment behind Stable-Baselines3's own vector interface."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from fd_env import FullDuplexVectorEnv, InputError


class VecEnvAdapter(VecEnv):
    """Wraps the result of `gym.make_vec("fd_env:FullDuplexOFDMA-v0", ...)`, in any autoreset mode.

    As Stable-Baselines3 expects, an episode's last step returns the next episode's first observation.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), FullDuplexVectorEnv):
            raise InputError('VecEnvAdapter takes the result of gym.make_vec("fd_env:FullDuplexOFDMA-v0", num_envs=N).')
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        observation, _ = self.envs.reset(seed=self._seeds, options=self._options[0] or None)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, reward, _, truncated, info = self.envs.step(self._actions)
        last = observation
        if truncated[0]:  # all cells end together
            if self.envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                last, info = info["final_obs"], info["final_info"]
            else:
                observation, _ = self.envs.reset()
        rates = {name: values for name, values in info.items() if name.endswith("_mbps") and name[0] != "_"}
        infos = [{name: values[i] for name, values in rates.items()} for i in range(self.num_envs)]
        if truncated[0]:
            for each, terminal in zip(infos, last, strict=True):
                each.update({"terminal_observation": terminal, "TimeLimit.truncated": True})
        return observation, reward.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError("The cells of a batch have no attributes of their own. Set it on `.envs`.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise InputError("The cells of a batch have no methods of their own. Call it on `.envs`.")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
