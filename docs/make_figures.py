"""Write the README's plot: the S&P 500's filtered volatility under the Heston model that fits it best."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import latentvol as lv

TARGET = Path(__file__).parent / "images" / "volatility.png"


def main() -> None:
    prices = lv.datasets.sp500()
    fit = lv.estimator("likelihood").fit(lv.model("heston"), prices)
    track = lv.filter("grid").run(fit.model, prices)

    figure = Figure((10, 3.4), layout="constrained")
    whole, crisis = figure.subplots(1, 2, width_ratios=[3, 2])
    track.plot(ax=whole).set_title("The S&P 500's volatility, filtered from daily returns")
    whole.get_legend().remove()
    track.plot(ax=crisis, start="2008-06", end="2009-05").set_title("The crisis of 2008")
    crisis.set(ylabel="", ylim=whole.get_ylim())

    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=130)
    TARGET.parent.mkdir(exist_ok=True)
    # A palette keeps the file small.
    Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(TARGET, optimize=True)
    print(TARGET)


if __name__ == "__main__":
    main()
