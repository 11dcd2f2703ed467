"""TorchRL's PPO, with the mask from the info: python examples/train_torchrl.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import chancegym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
num_envs, horizon = 128, 20
options = {"n_requests": horizon}
torch.manual_seed(0)

# For a single environment, GymEnv("ChanceRAP-v0", **options) will do.
envs = gym.make_vec("ChanceRAP-v0", num_envs, autoreset_mode="Disabled", **options)
size, n_actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
env = GymWrapper(envs, categorical_action_encoding=True).auto_register_info_dict()
env.set_seed(2**62)  # `compare` plays only seeds below this

network = MLP(size, n_actions, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    default_interaction_type="random",
)
critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]))
add_advantages = GAE(gamma=1.0, lmbda=0.9, value_network=critic, average_gae=True)
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(ppo.parameters(), 3e-3)

for _ in range(max(steps // (num_envs * horizon), 1)):
    with torch.no_grad():
        rollout = add_advantages(env.rollout(horizon, actor)).reshape(-1)
    for _ in range(2):
        for rows in torch.randperm(len(rollout)).chunk(4):
            losses = ppo(rollout[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()

# The network scores each action, and `compare` takes the best that the mask allows.
agents = {"mine": chancegym.batch_policy(network), "random": "random", "greedy": "greedy"}
print(chancegym.compare("ChanceRAP-v0", agents, env_kwargs=options))
