"""Write simulated-flows.csv: forty years of daily flow in a river that does not exist.

Three floods a year, on average, peak above 100 by a GPD with ξ = 0.15 and σ = 40, so the true
100-year level is 461. Each rises for a day and recedes for several. Smaller freshets come between
them, and the gauge is out for one summer.
"""

from pathlib import Path

import numpy as np


def text() -> str:
    random = np.random.RandomState(0)  # the generator whose numbers NumPy promises never to change
    days = np.arange("1981-01-01", "2021-01-01", dtype="datetime64[D]")
    years, time = len(days) / 365.2425, np.arange(len(days))
    floods = 100 + 40 * (random.uniform(size=random.poisson(3 * years)) ** -0.15 - 1) / 0.15
    freshets = random.uniform(30, 100, random.poisson(6 * years))

    flow = 15 + 6 * np.cos(2 * np.pi * time / 365.2425) + random.uniform(0, 2, len(days))
    for peak in np.append(floods, freshets):
        lag = time - random.randint(len(days))
        flow = np.maximum(flow, peak * np.exp(np.where(lag < 0, 0.8, -0.25) * lag))

    out = (days >= np.datetime64("1997-05-01")) & (days < np.datetime64("1997-10-01"))
    cells = np.where(out, "", np.char.mod("%.1f", flow))
    rows = "".join(f"{day},{cell}\n" for day, cell in zip(days, cells, strict=True))
    return f"# Simulated by simulate_flows.py. This is not a real river.\ndate,flow\n{rows}"


if __name__ == "__main__":
    Path(__file__).with_name("simulated-flows.csv").write_text(text())
