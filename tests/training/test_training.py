from dataclasses import replace

import numpy as np
import pytest
import torch

from hsc_xl import Heston, InputError, Market, Option, Schedule, Settings, Trade, price
from hsc_xl.cli import main
from hsc_xl.collocation.quantile_map import QuantileMap
from hsc_xl.heston.law import Law
from hsc_xl.pricing.spitzer import expected_extreme
from hsc_xl.surrogate.decoding import CONDITIONAL_LAYOUT
from hsc_xl.surrogate.library import MODEL_NAMES, load_library
from hsc_xl.training import dataset, fitting, labels, objectives, run
from hsc_xl.training.recipes import TINY, find_recipe

MARKET = Market(100, 0.03, 0.01, Heston(0.04, 1.5, 0.05, 0.5, -0.6))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    arguments = ["--recipe", "tiny", "-o", str(folder / "models"), "--work", str(folder / "work"), "--workers", "1"]
    assert main(["train", *arguments]) == 0
    return folder


@pytest.mark.parametrize("product", ["asian", "lookback"])
@pytest.mark.parametrize(("strike", "k1"), [(100, None), ("floating", None), (50, 0.5)])
def test_the_tiny_recipe_learns_rough_prices(trained, product, strike, k1):
    trade = Trade(Option(product, "put", strike, Schedule.even(0.1, 1, 10), k1), MARKET)
    assert price(trade, Settings("sa", models=trained / "models")).price == pytest.approx(price(trade).price, rel=0.15)


def test_files_record_how_they_were_made(trained):
    models = load_library(trained / "models").models
    assert set(models) == set(MODEL_NAMES)
    header = models["mean"].header
    assert (header["seed"], header["recipe"]["name"], header["validation"]["prices"]) == (1, "tiny", 30)


def test_a_killed_run_resumes_to_the_same_weights(trained, tmp_path, monkeypatch):
    dataset.label_missing(replace(TINY, design={"broad": 1}), 1, tmp_path, 1, None)
    (first,) = tmp_path.rglob("*.npz")
    written = first.stat().st_mtime_ns
    dataset.label_missing(TINY, 1, tmp_path, 1, None)
    assert first.stat().st_mtime_ns == written

    learn, steps = fitting._Run._learn, []

    def dying(self, step):
        steps.append(step)
        if len(steps) == 50:
            raise KeyboardInterrupt
        return learn(self, step)

    monkeypatch.setattr(fitting._Run, "_learn", dying)
    monkeypatch.setattr(fitting, "CHECKPOINT_SECONDS", -1)
    with pytest.raises(KeyboardInterrupt):
        run.fit_model(TINY, "max", 1, tmp_path)
    resumed = run.fit_model(TINY, "max", 1, tmp_path)
    assert len(steps) == TINY.networks["max"].steps + 1
    for ours, whole in zip(resumed.layers, load_library(trained / "models").model("max").layers, strict=True):
        assert np.array_equal(ours.astype(np.float32), whole)


def test_the_papers_recipe_runs_from_a_recipe_file(tmp_path):
    recipe = tmp_path / "small.toml"
    settings = "paths = 1024\nchunk_size = 100\nsteps = 300\nvalidation_laws = 2\nvalidation_paths = 2000"
    recipe.write_text(f'base = "paper"\ndesign = {{ broad = 1 }}\n{settings}\n', encoding="utf-8-sig")
    assert main(["train", "--recipe", str(recipe), "-o", str(tmp_path), "--work", str(tmp_path), "--workers", "1"]) == 0
    trade = Trade(
        Option("asian", "call", 100, Schedule.even(0, 0.25, 201)),
        Market(100, 0.05, 0, Heston(0.04, 3, 0.04, 0.1, -0.1)),
    )
    assert price(trade, Settings("sa", models=tmp_path)).price == pytest.approx(2.6026, rel=0.1)  # the paper's table


@pytest.mark.parametrize(("text", "message"), [("stpes = 3", "stpes"), ("paths = 3000", "power of two"), ("=", "TOML")])
def test_a_bad_recipe_names_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        find_recipe(str(tmp_path / "bad.toml"))


def test_labels_agree_with_spitzers_identity():
    law = Law(0.09, 1.0, 0.09, 0.0, -0.5, 0.04, 0.05, 1.0, 20, None, 1.0)
    chunk = labels.label([law], 65536, np.random.default_rng(0))
    for name, sign in (("max", 1), ("min", -1)):
        expected = np.exp(0.04 * 0.05) * expected_extreme(0.09, 0.04, 0.05, 19, sign)
        assert chunk[name][0, -1] * law.mean_forward() == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_training_pricer_has_the_values_and_gradients_of_the_real_one(sign):
    def real(values, strikes):
        maps = QuantileMap(CONDITIONAL_LAYOUT, values[None])
        return (maps.call(strikes) + (sign < 0) * (strikes - maps.mean)).sum()

    point = np.exp(0.2 * np.linspace(-3, 3, CONDITIONAL_LAYOUT.values)), np.array([0.3, 0.93, 1.04, 1.7])
    values, strikes = (objectives.tensor(part[None, None]).requires_grad_() for part in point)
    total = objectives._ConditionalOption.apply(values, strikes, sign).sum()
    total.backward()
    flat, size = np.concatenate(point), point[0].size
    slopes = [(real(*np.split(flat + bump, [size])) - real(*point)) / 1e-7 for bump in 1e-7 * np.eye(flat.size)]
    assert total.item() == pytest.approx(real(*point), abs=1e-5)
    assert torch.cat([values.grad, strikes.grad], 2).numpy().ravel() == pytest.approx(slopes, abs=1e-4)


def test_validation_tells_rough_models_from_good_ones(trained, tmp_path, capsys):
    def error(*models):
        sizes = ["--laws", "4", "--paths", "50000", "--workers", "1", "--work", str(tmp_path)]
        assert main(["validate", *models, *sizes, "--plot", str(tmp_path / "errors.png")]) == 0
        (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("| all"))
        return float(row.split("|")[3])

    assert error() < 3 < error("--models", str(trained / "models"))
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_greek_validation_tells_rough_models_from_good_ones(trained, capsys):
    def delta_gap(*models):
        assert main(["validate", "--greeks", *models, "--laws", "2", "--paths", "50000", "--workers", "1"]) == 0
        return float(capsys.readouterr().out.splitlines()[2].split("|")[3])

    assert 2 * delta_gap() < delta_gap("--models", str(trained / "models"))
