"""RSOME with ECOS on one of the problems of `robust.py`: `rsome_peer.py NAME DATA.npz`.

It runs in RSOME's own environment, and imports nothing of ours. It prints the optimum and the processor time of each
solve after the first, from building the model on, as JSON.
"""

import ctypes
import json
import sys
import time
from typing import Any

import numpy as np
import rsome
from rsome import eco_solver, ro


def portfolio(model: Any, data: Any) -> None:
    x, z = model.dvar(len(data["mean"])), model.rvar(len(data["mean"]))
    within = rsome.norm(z, np.inf) <= 1, rsome.norm(z, 1) <= float(data["gamma"])
    model.minmax(-(data["mean"] + data["spread"] * z) @ x, *within)
    model.st(x.sum() == 1, x >= 0)


def classifier(model: Any, data: Any) -> None:
    rows, features = data["points"].shape
    w, b, slack, size, error = model.dvar(features), model.dvar(), model.dvar(rows), model.dvar(), model.rvar(features)
    model.min(0.5 * size + slack.sum())
    margins = data["labels"] * (data["points"] @ w + error @ w + b)
    model.st((margins >= 1 - slack).forall(rsome.norm(error) <= float(data["radius"])))
    model.st(rsome.sumsqr(w) <= size, slack >= 0)


def cvar(model: Any, data: Any) -> None:
    chances, assets = data["returns"].shape
    x, level, excess, p = model.dvar(assets), model.dvar(), model.dvar(chances), model.rvar(chances)
    within = p >= float(data["least"]), p <= float(data["most"]), p.sum() == 1
    model.minmax(level + (p @ excess) * (1 / float(data["tail"])), *within)
    model.st(excess >= -data["returns"] @ x - level, excess >= 0, x >= 0, x.sum() == 1)


def main(name: str, path: str) -> None:
    state = {"portfolio": portfolio, "classifier": classifier, "cvar": cvar}[name]
    data, seconds = dict(np.load(path)), []
    for _ in range(6):
        began = time.process_time()
        model = ro.Model()
        state(model, data)
        model.solve(eco_solver, display=False)
        seconds.append(time.process_time() - began)
    ctypes.CDLL(None).fflush(None)  # ECOS's log, which would else come after the last line
    print(json.dumps({"optimum": model.get(), "seconds": seconds[1:]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
