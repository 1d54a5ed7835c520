"""Feeds seeded truncations and mutations to the readers: mutations.py FOLDER ROUNDS [MESH...].

The meshes default to the project's samples. It runs in a process of its own, so that a crash or a
hang fails one test. Any exception but InputError ends it.
"""

import random
import re
import sys
import warnings
from pathlib import Path

import numpy as np
from support import DATA, square

import duffy_mfem as dm

WORDS = [
    b"0",
    b"-1",
    b"1",
    b"2",
    b"3",
    b"7",
    b"99999999999",
    b"1e308",
    b"1e-320",
    b"nan",
    b"0.5",
    b"x",
    b"",
]
EXPRESSIONS = [
    "sin(pi*x) * exp(-y^2) + 1e-3",
    "where(x < 0.5, 1, max(x, y) ** 2)",
    "[[2, x/9], [x/9, 1]]",
]


def mutate(data, rng):
    at = rng.randrange(len(data))
    kind = rng.randrange(5)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :]
    if kind == 2:
        lines = data.splitlines(keepends=True)
        line = rng.randrange(len(lines))
        return b"".join(
            lines[:line] + lines[line : line + 1] * rng.choice([0, 2]) + lines[line + 1 :]
        )
    words = list(re.finditer(rb"[\w.+-]+", data))
    word = rng.choice(words[:40] if kind == 3 else words)
    return data[: word.start()] + rng.choice(WORDS) + data[word.end() :]


def attempt(work):
    try:
        u = work()
    except dm.InputError:
        return False
    assert np.isfinite(u.integral)
    return True


def main(folder, rounds, samples):
    warnings.simplefilter("ignore")
    dm.solve(square(1, "quads"), 2).save(folder / "ours.vtu")
    path, outcomes = folder / "mutant", []
    for sample in samples or sorted(
        [*(DATA / "meshes").iterdir(), DATA / "saved/field.mesh", folder / "ours.vtu"]
    ):
        rng = random.Random(sample.name)
        for _ in range(rounds):
            path.write_bytes(mutate(sample.read_bytes(), rng))
            outcomes.append(attempt(lambda: dm.solve(path, 2, max_iterations=20)))
    rng, mesh = random.Random(0), square(1)
    for _ in range(10 * rounds):
        text = mutate(rng.choice(EXPRESSIONS).encode(), rng).decode("latin-1")
        options = {rng.choice(["source", "diffusion", "dirichlet"]): text}
        outcomes.append(attempt(lambda options=options: dm.solve(mesh, 2, **options)))
    print(outcomes.count(False), outcomes.count(True))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), [Path(name) for name in sys.argv[3:]])
