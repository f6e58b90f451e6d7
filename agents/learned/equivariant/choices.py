"""Between the network's options and the environment's flat action."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from agents.learned.equivariant.network import Proposal
from fd_env import Size
from fd_env.spaces import LEVEL_EXPONENT

_IDLE = 1e-4  # a link worth no more than this share of its partner is switched off


def by_option(values: Tensor) -> Tensor:
    """A grid of values as (cells, K, options). An option's index is m (N + 1) + n."""
    return values.flatten(1, 2).mT


def log_shares(proposal: Proposal, option: Tensor) -> Tensor:
    """The proposed powers, (cells, K, 2), of one option on each subcarrier."""
    return torch.cat([by_option(power).gather(2, option[..., None]) for power in (proposal.log_p, proposal.log_q)], -1)


def links_in_use(option: Tensor, size: Size) -> Tensor:
    """Whether each subcarrier has an uplink and a downlink user, (cells, K, 2)."""
    m, n, _ = size
    return torch.stack([option // (n + 1) < m, option % (n + 1) < n], -1)


def to_action(option: Tensor, log_share: Tensor, size: Size) -> Tensor:
    """The flat action. A level may pass 1, so that `from_action` can undo this; the environment clips it."""
    m, n, _ = size
    up, down = one_hot(option // (n + 1), m + 1)[..., :m], one_hot(option % (n + 1), n + 1)[..., :n]
    level = (log_share / LEVEL_EXPONENT).exp() * links_in_use(option, size)
    return 2 * torch.cat([up, down, level], -1).flatten(1) - 1


def from_action(action: Tensor, size: Size) -> tuple[Tensor, Tensor]:
    """The options and log shares of a flat action. A link at the lowest level has nobody."""
    m, n, k = size
    up, down, level = action.view(-1, k, m + n + 2).split([m, n, 2], -1)
    used = level > -1
    option = up.argmax(-1).where(used[..., 0], m) * (n + 1) + down.argmax(-1).where(used[..., 1], n)
    return option, LEVEL_EXPONENT * ((level + 1) / 2).where(used, 1).log()


def best_action(proposal: Proposal, size: Size) -> Tensor:
    """The highest-scoring option on each subcarrier, at its proposed powers.

    A network can reach half duplex by giving a link next to no power. That link gets nobody, so the mode is plain.
    """
    option, (m, n, _), grid = by_option(proposal.logits).argmax(-1), size, proposal.grid
    rates = grid.link_rates(*proposal.powers)
    up, down = (
        by_option(weight * rate).gather(2, option[..., None])[..., 0]
        for weight, rate in zip((grid.up_weight, grid.down_weight), rates, strict=True)
    )
    up_user, down_user = (
        (option // (n + 1)).where(up > _IDLE * down, m),
        (option % (n + 1)).where(down > _IDLE * up, n),
    )
    return to_action(up_user * (n + 1) + down_user, log_shares(proposal, option), size)
