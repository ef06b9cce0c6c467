"""The networks, their merging and their training, against plain statements of the same maths."""

from dataclasses import replace

import numpy as np
import pytest

from orchestrator.acoustic.cells import CEILING, LightGruCell, SigmoidCell
from orchestrator.acoustic.hybrid import CELLS, DELAY, NETWORKS, Hybrid
from orchestrator.acoustic.merging import GAIN, Merged, batches
from orchestrator.acoustic.recurrent import Device, Recurrent, new_network
from orchestrator.acoustic.streams import UNLABELLED, Streams
from orchestrator.acoustic.tree import CENTRE, KEYS, STATE
from orchestrator.adaptation.input_network import chained, fit_input_network
from orchestrator.decoding.phone_lattice import PhoneLattice
from orchestrator.errors import CrosspassError
from orchestrator.frontend.abbot_features import DIM
from orchestrator.training.hybrid_frames import Schedule, train_network
from orchestrator.training.hybrid_labels import Labelled, resampled_events
from orchestrator.training.hybrid_mpe import expected_accuracy
from orchestrator.training.muon import orthogonalised
from orchestrator.training.objectives import Competitors

import torch  # isort: skip

PHONE_OF = np.array([0, 0, 1, 1, 1, 2, 2], np.int32)
CPU = Device()


def hybrid(cell, names=NETWORKS):
    networks = tuple(new_network(name, cell, 12, 2, [2, 3, 2]) for name in names)
    for network in networks:
        network.weights["phones"] *= 20
        network.weights["modules"] *= 20
    return Hybrid(networks, None, PHONE_OF, np.arange(100, 800, 100))


def frames(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, DIM)).astype(np.float32)


def light_gru_step(both, state):
    gate, candidate = both.chunk(2, dim=1)
    return gate.sigmoid() * state + (1 - gate.sigmoid()) * candidate.clamp(0, CEILING)


@pytest.mark.parametrize(
    ("cell", "parts", "step"),
    [(SigmoidCell, 1, lambda both, _: both.sigmoid()), (LightGruCell, 2, light_gru_step)],
)
def test_a_cell_and_its_gradient_are_those_of_autograd(cell, parts, step):
    rng = np.random.default_rng(0)
    drive = torch.tensor(5 * rng.normal(size=(9, 3, 4 * parts)), requires_grad=True)
    weights = torch.tensor(0.3 * rng.normal(size=(4, 4 * parts)), requires_grad=True)
    states, outer = [torch.tensor(rng.random((3, 4)))], torch.tensor(rng.normal(size=(9, 3, 4)))
    for own in drive:
        states.append(step(own + states[-1] @ weights, states[-1]))
    ours, plain = cell.apply(drive, weights, states[0]), torch.stack(states[1:])
    assert torch.allclose(ours, plain)
    gradients = (torch.autograd.grad(each, [drive, weights], outer) for each in (ours, plain))
    assert all(map(torch.allclose, *gradients))


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("name", ["mel_forward", "plp_backward"])
def test_a_network_hears_four_frames_ahead_and_no_more(cell, name):
    (network,) = hybrid(cell, [name]).networks
    before, after = frames(41), frames(41)
    after[20] += 3
    one, other = (Recurrent(network, CPU).read([each])[0] for each in (before, after))
    changed = np.flatnonzero((one != other).any(dim=1))[:: network.direction]
    assert changed[0] == 20 - network.direction * DELAY


@pytest.mark.parametrize("cell", CELLS)
def test_networks_are_merged_in_the_log_domain_whatever_the_batch(cell):
    model, own = hybrid(cell), frames(30)

    def posteriors(networks, segments, context=True):
        merged = Merged(replace(model, networks=networks), CPU, context)
        return np.exp(next(merged.scores(segments)) / GAIN + model.log_priors(context))

    joint = posteriors(model.networks, [own, frames(0), frames(55, 1)])
    singles = np.array([posteriors((network,), [own]) for network in model.networks])
    members = np.eye(3)[PHONE_OF]
    phones = np.prod(singles @ members, axis=0) ** (1 / 4)
    phones /= phones.sum(axis=1, keepdims=True)
    classes = np.prod(singles, axis=0) ** (1 / 4)
    classes /= (classes @ members)[:, PHONE_OF]
    assert np.allclose(joint, phones[:, PHONE_OF] * classes, atol=1e-5)
    assert np.allclose(posteriors(model.networks, [own], False), phones[:, PHONE_OF], atol=1e-5)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("name", ["plp_forward", "mel_backward"])
def test_the_loss_over_chunks_is_that_of_the_posteriors_that_decode(cell, name):
    model, own = hybrid(cell, [name]), frames(101)
    (network,) = model.networks
    labels = np.random.default_rng(1).integers(UNLABELLED, len(PHONE_OF), len(own))
    streams = Streams.of([(own, labels)], network.direction, 1)
    total = sum(streams.losses(Recurrent(network, CPU), model)) * streams.labels[0, 0].size
    (posteriors,) = Merged(model, CPU).log_posteriors([own])
    known = np.flatnonzero(labels != UNLABELLED)
    assert total.item() == pytest.approx(-posteriors[known, labels[known]].sum().item(), rel=1e-4)


def test_without_joint_training_the_modules_leave_the_state_alone():
    model, own = hybrid("sigmoid", ["plp_forward"]), frames(200)[None]
    trained = {}
    for joint, label in np.ndindex(2, 2):  # two classes of one phone
        corpus = Labelled([own], [np.full(200, label)])
        schedule = Schedule(0, 1, 1, 0.1, bool(joint))
        trained[joint, label] = train_network(model.networks[0], model, corpus, schedule, CPU)
    same = {
        (joint, key): np.array_equal(trained[joint, 0].weights[key], trained[joint, 1].weights[key])
        for joint in (0, 1)
        for key in ("recurrent0", "modules")
    }
    assert [key for key, equal in same.items() if equal] == [(0, "recurrent0")]


def test_an_orthogonalised_matrix_keeps_its_singular_vectors():
    matrix = np.random.default_rng(0).normal(size=(20, 8)) * np.linspace(0.2, 1, 8)
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    values = (
        left.T @ orthogonalised(torch.tensor(matrix / np.linalg.norm(matrix))).numpy() @ right.T
    )
    assert np.allclose(values, np.diag(np.diag(values)))
    assert 0.6 < np.diag(values).min() < np.diag(values).max() < 1.3


def test_an_input_network_undoes_an_affine_channel_before_any_frozen_network():
    rng = np.random.default_rng(0)
    clean, inner = CPU.tensor(rng.normal(size=(200, 3))), CPU.tensor(rng.normal(size=(3, 8)))
    channel = np.eye(4, 3) + 0.2 * rng.normal(size=(4, 3))
    heard = clean @ CPU.tensor(channel[:-1]) + CPU.tensor(channel[-1])

    def losses(mapping, steps=200):
        for _ in range(steps):
            yield ((mapping(heard) @ inner).tanh() - (clean @ inner).tanh()).square().mean()

    assert np.array_equal(fit_input_network(lambda m: losses(m, 0), 3, 0, 0.05, CPU), np.eye(4, 3))
    fitted = fit_input_network(losses, 3, 200, 0.05, CPU)
    assert np.allclose(chained(channel, fitted), np.eye(4, 3), atol=0.01)


def test_the_mpe_gradient_reaches_the_scores():
    lattice = PhoneLattice(
        *np.array([[0, 0, 1, 1], [1, 1, 2, 2], [2, 3, 2, 4]], np.int32),
        np.array([-0.3, 0.0, -0.1, -0.5], np.float32),
        np.array([[0, 1], [2, 3], [0, 1], [4, 5]], np.int32),
        np.array([[0, 1, 3], [0, 2, 3], [3, 4, 6], [3, 5, 6]], np.int32),
    )
    accuracy = np.array([1.0, 0.0, -0.2, 0.9], np.float32)
    scores = torch.tensor(8 * frames(6)[:, :6], requires_grad=True)
    value, gain = expected_accuracy(Competitors(lattice, accuracy, 0), scores)
    arcs = [
        language + scores[range(times[0], times[2]), np.repeat(states, np.diff(times))].sum() / 15
        for language, states, times in zip(
            lattice.language, lattice.states.astype(int), lattice.frames, strict=True
        )
    ]
    plain = torch.stack(arcs).view(2, 2).softmax(dim=1).flatten() @ torch.tensor(accuracy)
    assert value == pytest.approx(plain.item(), abs=1e-5)
    assert torch.allclose(*(torch.autograd.grad(y, scores)[0] for y in (gain, plain)), atol=1e-6)


def test_first_labels_keep_the_phone_boundaries():
    events = np.zeros((48, KEYS), np.int16)
    events[:, CENTRE] = np.repeat([5, 5, 7], [16, 16, 16])
    events[:, STATE] = np.tile(np.repeat([0, 1, 2], [2, 3, 11]), 3)
    resampled = resampled_events(events, 30)
    assert resampled[:, CENTRE].tolist() == [5] * 20 + [7] * 10
    assert resampled[:, STATE].tolist() == ([0] * 5 + [1] * 5) * 3


def test_batches_hold_each_segment_once_within_the_limit():
    segments = [np.zeros(length) for length in (5, 0, 90, 30, 31, 200, 29)]
    assert batches(segments, 100) == [[5], [2], [4, 3, 6], [0, 1]]


def test_bfloat16_gives_nearly_the_posteriors_of_float32():
    model = hybrid("ligru")
    full, half = (
        next(Merged(model, device).log_posteriors([frames(60)])).exp()
        for device in (CPU, Device("cpu", "bfloat16"))
    )
    assert 0 < (full - half).abs().max() < 0.05


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_a_gpu_is_refused():
    assert Device.choose("auto").name == "cpu"
    with pytest.raises(CrosspassError, match="no GPU"):
        Device.choose("cuda")
