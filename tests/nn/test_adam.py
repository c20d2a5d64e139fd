import subprocess
import sys

import torch

from charrec.nn.adam import Adam


def test_it_steps_as_torch_does(device):
    ours = [torch.randn(4, 3, device=device), torch.randn(5, device=device)]
    theirs = [each.clone() for each in ours]
    optimizer, reference = Adam(ours), torch.optim.Adam(theirs, 0.1)

    for _ in range(5):
        gradients = [torch.randn(3, 4, device=device).T, torch.randn(5, device=device)]
        optimizer.step(gradients, 0.1)
        for parameter, gradient in zip(theirs, gradients, strict=True):
            parameter.grad = gradient.contiguous()
        reference.step()

    torch.testing.assert_close(ours, theirs)


def test_it_does_not_import_the_compiler():
    script = (
        "import sys, torch; from charrec.nn.adam import Adam;"
        "Adam([torch.ones(2)]).step([torch.ones(2)], 0.1); print('torch._dynamo' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
