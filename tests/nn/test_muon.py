import pytest
import torch

from charrec.nn.muon import Muon, orthogonalize


def by_singular_values(matrix):
    left, values, right = torch.linalg.svd(matrix / matrix.norm(), full_matrices=False)
    for _ in range(3):
        values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
    return left * values @ right


@pytest.mark.parametrize("shape", [(4, 9), (9, 4), (1, 3)])
def test_orthogonalize_evens_out_the_singular_values_alone(device, shape):
    matrix = torch.randn(shape) * 50
    result = orthogonalize(matrix.to(device)).cpu()
    torch.testing.assert_close(result, by_singular_values(matrix), atol=1e-4, rtol=0)
    assert (torch.linalg.svdvals(result) - 1).abs().max() < 0.35


def test_a_zero_gradient_stays_zero(device):
    assert not orthogonalize(torch.zeros(2, 3, device=device)).any()


def test_kernels_follow_muon_and_the_rest_adamw(device):
    kernel, bias = torch.randn(3, 4, 2, 2).to(device), torch.randn(3).to(device)
    plain_kernel, plain_bias, velocity = kernel.cpu().clone(), bias.clone(), 0
    muon = Muon([{"params": [kernel], "hidden": True}, {"params": [bias], "weight_decay": 0.3}], 0.1)
    adamw = torch.optim.AdamW([plain_bias], 0.1, weight_decay=0.3)
    for _ in range(4):
        gradient = torch.randn(3, 16)
        kernel.grad = gradient.view_as(kernel).to(device)
        bias.grad = plain_bias.grad = torch.randn(3).to(device)
        muon.step()
        adamw.step()
        velocity = 0.9 * velocity + gradient
        plain_kernel -= 0.1 * 0.2 * 16**0.5 * by_singular_values(gradient + 0.9 * velocity).view_as(kernel)
    torch.testing.assert_close([kernel.cpu(), bias], [plain_kernel, plain_bias], atol=1e-4, rtol=0)


def test_parameters_of_one_group_move_as_each_would_alone_and_one_without_a_gradient_stays(device):
    start = [torch.randn(shape).to(device) for shape in [(3, 5), (6, 2), (4, 4)]]
    gradients = [torch.randn_like(start[0]), torch.randn_like(start[1]), None]

    def trained(rows, hidden):
        parameters = [start[row].clone() for row in rows]
        muon = Muon([{"params": parameters, "hidden": hidden, "weight_decay": 0.1}], 0.1)
        for parameter, row in zip(parameters, rows, strict=True):
            parameter.grad = gradients[row]
        for _ in range(2):
            muon.step()
        return parameters

    for hidden in (True, False):
        torch.testing.assert_close(trained([0, 1, 2], hidden), [*trained([0], hidden), *trained([1], hidden), start[2]])
        torch.testing.assert_close(trained([2], hidden), [start[2]])
