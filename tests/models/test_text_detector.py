import torch

from charrec.models.text_detector import HORIZONTAL, LOG_SIZE, MAP_COUNT, TextDetector


def test_the_loss_is_lowest_for_the_true_maps():
    targets = torch.zeros(1, MAP_COUNT, 8, 8)
    targets[:, HORIZONTAL, 3], targets[:, LOG_SIZE, 3] = 1, 0.5
    right = torch.cat([20 * targets[:, :LOG_SIZE] - 10, targets[:, LOG_SIZE:]], 1)
    detector = TextDetector(width=1)
    for plane in range(MAP_COUNT):
        wrong = right.clone()
        wrong[:, plane] *= -1
        assert detector.compute_loss(wrong, targets) > 10 + detector.compute_loss(right, targets)
