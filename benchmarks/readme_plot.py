"""Redraws docs/images/inl.png, the README's plot, from a simulated part."""

from pathlib import Path

from pytest_uglms import Estimator, Limits, SimulatedAdc, plot_result

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "inl.png"


def main() -> None:
    heavy_top_bit = [0.0] * 15 + [4.2]
    part = SimulatedAdc(
        16, mismatch=0.002, weight_errors=heavy_top_bit, bow=0.4, noise=1.0, name="a 16-bit SAR"
    )
    result = Estimator(stop="budget", max_conversions=25_600).run(part, Limits(inl=2.0))
    IMAGE.parent.mkdir(exist_ok=True)
    plot_result(result).savefig(IMAGE)
    print(f"{IMAGE}: {result.reason}")


if __name__ == "__main__":
    main()
