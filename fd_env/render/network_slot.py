"""What a picture shows of one slot of a network, and the same as plain text."""

from typing import NamedTuple, Self

import numpy as np

from fd_env.network.drop import NetworkDrop
from fd_env.network.interference import against_interference, sent_power
from fd_env.rates import Schedule, user_rates
from fd_env.render.slot import user_name
from fd_env.scenario import Scenario
from fd_env.simulation.network_batch import NetworkBatch


class Disturbance(NamedTuple):
    """The sender of another cell that a receiver in use hears most. Each is a cell and an index, with the BS last."""

    sender: tuple[int, int]
    receiver: tuple[int, int]
    over_noise_db: float  # averaged over the subcarriers that the receiver uses


class NetworkSlot(NamedTuple):
    """A played slot, or a fresh drop in which nothing is sent."""

    scenario: Scenario
    drop: NetworkDrop | None  # None for a channel file
    number: int | None  # None before the first step
    gains: np.ndarray
    sent_w: np.ndarray  # (C, M + 1, K)
    listens: np.ndarray  # (C, N + 1, K)
    mbps: np.ndarray  # (C, 2), uplink and downlink, with no bits beyond a backlog

    @classmethod
    def of(cls, cells: NetworkBatch, schedule: Schedule | None) -> Self:
        (m, n, k), number = cells.size, None if schedule is None else cells.slot
        schedule = schedule or Schedule(np.zeros((cells.count, 2, k), np.intp), np.zeros((cells.count, 2, k)))
        sent_w = sent_power(schedule, cells.budgets_w) * cells.may_send
        listens = (schedule.user[:, 1:] == np.arange(n + 1)[:, None]) & (sent_w[:, -1:] > 0)
        listens[:, -1] = sent_w[:, :-1].any(axis=1)
        snr = against_interference(cells.true_snr, cells.coupling.heard(sent_w) / cells.noise_w, cells.size)
        rates = user_rates(snr, schedule, cells.size, cells.rate_model)
        if cells.queues is not None:
            rates = np.minimum(rates, cells.queues[:, 0] / cells.scenario.bits_per_mbps)
        mbps = np.add.reduceat(rates, [0, m], axis=1)
        return cls(cells.scenario, cells.episodes[0].drop, number, cells.gains[0], sent_w, listens, mbps)

    @property
    def modes(self) -> np.ndarray:
        """(C, K) indices in `MODES`."""
        return self.listens[:, -1] + 2 * (self.sent_w[:, -1] > 0)

    @property
    def disturbances(self) -> list[Disturbance]:
        """Those above the noise, the strongest first."""
        heard = np.einsum("csk,csdrk,drk->drcs", self.sent_w, self.gains, self.listens) / self.scenario.noise_w
        found = []
        for cell, receiver in np.argwhere(self.listens.any(axis=-1)).tolist():
            others = heard[cell, receiver] / self.listens[cell, receiver].sum()
            others[cell] = 0
            if others.max() > 1:
                sender = divmod(int(others.argmax()), others.shape[1])
                found.append(Disturbance(sender, (cell, receiver), 10 * np.log10(others.max())))
        return sorted(found, key=lambda each: -each.over_noise_db)

    @property
    def title(self) -> str:
        if self.number is None:
            return f"New episode: {self.scenario.network_size}"
        up, down = self.mbps.mean(axis=0)
        return f"Slot {self.number}: {up + down:.1f} Mbit/s per cell (uplink {up:.1f}, downlink {down:.1f})"

    def describe(self) -> str:
        """Each cell's use of the band, its rates, and the worst disturbance that it meets."""
        width, disturbances = max(self.scenario.num_subcarriers, 11), self.disturbances
        lines = [
            self.title,
            "",
            f"cell  {'subcarriers':<{width}}  uplink  downlink  disturbed most (dB over the noise)",
        ]
        for cell, (modes, (up, down)) in enumerate(zip(self.modes, self.mbps, strict=True)):
            worst = next((self._words(each) for each in disturbances if each.receiver[0] == cell), "-")
            lines.append(
                f"{cell:>4}  {''.join('.UDF'[mode] for mode in modes):<{width}}  {up:6.1f}  {down:8.1f}  {worst}"
            )
        return "\n".join([*lines, "", "U: uplink. D: downlink. F: both. Rates are in Mbit/s.", ""])

    def _words(self, disturbance: Disturbance) -> str:
        (cell, sender), (_, receiver), db = disturbance
        names = [
            "BS" if index == self.scenario.size[side] else user_name(side, index)
            for side, index in enumerate((sender, receiver))
        ]
        return f"{names[1]} by {names[0]} of cell {cell}, {db:.0f}"
