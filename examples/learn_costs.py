"""Learn what a planner's costs must be from the decisions that it made. Needs PyTorch."""

import torch

import gpulp

torch.manual_seed(0)
DAYS, FEATURES, WORKERS = 96, 4, 5

# Each day, the planner gives each worker one job, at the least cost. The costs depend on the day.
ones, identity = torch.ones(1, WORKERS), torch.eye(WORKERS)
A = torch.cat([torch.kron(identity, ones), torch.kron(ones, identity)])
features, true_weights = torch.randn(2 * DAYS, FEATURES), torch.randn(FEATURES, WORKERS**2)
decisions = gpulp.torch.solve(features @ true_weights, A, 1, 1).x


def share_right(weights: torch.Tensor) -> float:
    """Of the assignments on days that were not learnt from."""
    predicted = gpulp.torch.solve(features[DAYS:] @ weights.detach(), A, 1, 1).x
    return float((predicted * decisions[DAYS:]).sum()) / (DAYS * WORKERS)


weights = (0.1 * torch.randn(FEATURES, WORKERS**2)).requires_grad_()
optimiser, before = torch.optim.Adam([weights], lr=0.1), share_right(weights)
for _ in range(60):
    # The optimum is a step function of the costs. The smoothed one has a gradient.
    x = gpulp.torch.solve(features[:DAYS] @ weights, A, 1, 1, smoothing=0.1).x
    optimiser.zero_grad()
    (x - decisions[:DAYS]).square().mean().backward()
    optimiser.step()
print(f"Assignments predicted on new days: {before:.0%} before, {share_right(weights):.0%} after")
