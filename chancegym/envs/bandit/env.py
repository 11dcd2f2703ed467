"""MarkovBandit-v0."""

from typing import TYPE_CHECKING, Any

from chancegym.envs.bandit.dynamics import make_dynamics
from chancegym.envs.bandit.observation import make_layout
from chancegym.envs.bandit.problem import OPTIONS, Problem, make_problem
from chancegym.envs.bandit.shield import BadStateShield
from chancegym.envs.bandit.state import split_state
from chancegym.envs.base import box_actions
from chancegym.envs.kernel import KernelEnv

if TYPE_CHECKING:
    from chancegym.envs.bandit.viewer import Scene


class MarkovBanditEnv(KernelEnv[Problem]):
    """Many identical Markov arms whose actions draw on shared budgets.

    ## Description
    Each step, every arm takes an action, earns a reward and moves on its own. The arms are held as
    counts per state, so their number hardly affects the time of a step (Yan and Reiffers-Masson,
    "Certainty equivalence control-based heuristics in multi-stage convex stochastic optimization
    problems", section 3.3).

    ## Actions
    A state × action table, flattened. A state's arms are split in proportion to its entries plus
    1, and all take action 0 if every entry is -1. The budgets are hard: actions that overspend are
    scaled down, an exact budget is filled from the resting arms, and the result is rounded to
    whole arms.

    ## Observations
    The share of the arms in each state, and the time; see `layout`.

    ## Rewards
    The mean reward per arm.

    ## Start and end
    The arms start in the shares `initial`. The episode terminates after `horizon` steps.

    ## Info
    The suite's keys, with one chance constraint if there is a `bad_state`: its share of the arms
    in the next step is at most `bad_limit`. `violation` is the excess of that share's quantile,
    `overrun` says whether the share really went over the limit in this step, `cost` is the step's
    chance penalty, and `repair` is the share of the arms that took another action than was
    requested.

    ## Arguments
    See `options`, or run `chancegym list MarkovBandit-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = box_actions(problem.rewards.size)
        super().__init__(
            problem, make_layout(problem), actions, make_dynamics(problem), render_mode
        )

    def shield_rule(self) -> BadStateShield:
        """Return the rule by which `Shield` and `shield=true` correct actions."""
        return BadStateShield(self.problem, self._dynamics, self.layout)

    def _scene(self) -> "Scene":
        from chancegym.envs.bandit.viewer import Scene

        counts, chosen, _ = split_state(self._dynamics.model, self._state.reshape(-1, 1))
        return Scene(self.problem, self._time, counts[:, 0], chosen[..., 0], self._info)
