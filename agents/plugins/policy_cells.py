"""Playing a policy in every cell of a scenario, each copy behind wrappers of its own."""

import threading
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import Any

from agents.plugins.policy import Policy
from agents.plugins.shadow_env import ShadowCell, ShadowNetwork
from agents.plugins.wrapped_env import Wrapped
from fd_env import Allocation

_STOP_S = 1.0  # after Ctrl-C a policy may still be deciding, and is then left behind


def run_in_cells(
    policies: Sequence[Policy], arguments: Mapping[str, Any], seed: int, privileged: set[str]
) -> Generator[tuple[list[Allocation], float], None, None]:
    """Each slot's allocations, and the seconds that they took, in the environment of `arguments` reset with `seed`.

    `privileged` gains whatever a wrapper reads that its BS does not know.
    """
    with ExitStack() as stack:
        if not arguments["scenario"].is_network:
            slots = stack.enter_context(closing(policies[0].run(arguments, seed, privileged)))
            yield from (([allocation], seconds) for allocation, seconds in slots)
            return
        network = ShadowNetwork(arguments)
        cells = [
            stack.enter_context(closing(_CellThread(policy, network, cell, seed, privileged)))
            for cell, policy in enumerate(policies)
        ]
        network.reset(seed)
        while True:
            start = time.perf_counter()
            allocations = [cell.decide() for cell in cells]
            yield allocations, time.perf_counter() - start
            network.play(allocations)


class _Stopped(BaseException):
    """Ends a cell's thread from beneath its wrappers."""


class _CellThread:
    """A wrapper's `step` must return the next observation, which depends on every cell's decision.

    So each cell waits inside its `step`, in a thread of its own. Only one thread runs at a time, in the cells' order.
    """

    def __init__(self, policy: Policy, network: ShadowNetwork, cell: int, seed: int, privileged: set[str]) -> None:
        self._go_on: SimpleQueue[bool] = SimpleQueue()
        self._answers: SimpleQueue[Allocation | BaseException] = SimpleQueue()
        shadow = ShadowCell(network, cell, privileged, self._hand_over)
        self._env = Wrapped(policy.wrap, shadow)
        self._slots = policy._slots(self._env, shadow, seed)
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()

    def decide(self) -> Allocation:
        self._go_on.put(True)
        if isinstance(answer := self._answers.get(), BaseException):
            raise answer
        return answer

    def close(self) -> None:
        self._go_on.put(False)
        self._thread.join(_STOP_S)
        self._env.close()

    def _play(self) -> None:
        try:
            self._wait()
            for _ in self._slots:
                pass
        except BaseException as error:
            self._answers.put(error)

    def _hand_over(self, allocation: Allocation) -> None:
        self._answers.put(allocation)
        self._wait()

    def _wait(self) -> None:
        if not self._go_on.get():
            raise _Stopped
