"""An example of a decoder that learns. It needs PyTorch; see docs/learning.md."""

import numpy as np
import torch

from server import Solution, Solver, make_solver


class Network(Solver):
    """Needs server.basis = "time"."""

    def __init__(self, A, *, steps=2000, **options):
        super().__init__(A, **options)
        self.linear, self.steps = make_solver("linear", A), steps

    def fit(self, x):
        torch.manual_seed(0)
        torch.set_num_threads(1)
        self.linear.fit(x)
        rough = self.linear.solve(self.A @ x.T).x.T
        rough, right = (torch.tensor(z, dtype=torch.float32)[:, None] for z in (rough, x))
        layers = []
        for inputs, dilation in ((1, 1), (16, 2), (16, 4), (16, 8)):
            layers += [torch.nn.Conv1d(inputs, 16, 9, padding="same", dilation=dilation)]
            layers += [torch.nn.GELU()]
        self.net = torch.nn.Sequential(*layers, torch.nn.Conv1d(16, 1, 9, padding="same"))
        optimizer = torch.optim.Adam(self.net.parameters())
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=self.steps)
        for batch in torch.randint(len(x), (self.steps, 16)):
            optimizer.zero_grad()
            (self.mended(rough[batch]) - right[batch]).square().mean().backward()
            optimizer.step()
            schedule.step()

    def mended(self, rough):
        size = rough.std(dim=-1, keepdim=True)
        return rough + size * self.net(rough / size)

    def recover(self, problem):
        rough = self.linear.solve(problem.y, rows=problem.rows).x
        with torch.no_grad():
            x = self.mended(torch.tensor(rough, dtype=torch.float32)[None, None])
        x = np.array(x.tolist()).ravel()
        return Solution(x + self.linear.solve(problem.y - problem.A @ x, rows=problem.rows).x)
