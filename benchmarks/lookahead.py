"""Draws motion time against look-ahead, as docs/lookahead.png."""

from pathlib import Path

from matplotlib.figure import Figure

from armpace import Limits, plan
from tests.cases import VIA_POINTS

PICTURE = Path(__file__).parent.parent / "docs" / "lookahead.png"
DEPTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
TICKS = (1, 1.2, 1.5, 2, 3, 5, 8)


def main() -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, kind in zip(panels, ("scattered", "winding", "dense"), strict=True):
        for arm in ("soft", "medium", "stiff"):
            case = VIA_POINTS[f"{arm}-{kind}"]
            times = [plan(case["waypoints"], Limits(**case["limits"]), depth).duration for depth in DEPTHS]
            panel.loglog(
                DEPTHS, [time / case["best_known"] for time in times], marker=".", label=f"{arm} arm"
            )
        panel.set(title=f"{kind.capitalize()} waypoints", xlabel="Look-ahead, waypoints")
        panel.minorticks_off()
        panel.set_xticks([1, 2, 4, 8, 16, 32], ["1", "2", "4", "8", "16", "32"])
        panel.set_yticks(TICKS, [f"{tick:g}" for tick in TICKS])
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Motion time / best known")
    panels[0].legend(frameon=False)
    figure.savefig(PICTURE, dpi=110, metadata={"Software": None})
    print(f"\nDrew docs/{PICTURE.name}.")


if __name__ == "__main__":
    main()
