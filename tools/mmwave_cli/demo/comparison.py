"""The demo's picture: each scheme's map, above its points and the truth."""

from pathlib import Path

from mmwave import Frame
from mmwave_cli.demo.truth import FOLDED, judge
from mmwave_cli.plots import plot_range_doppler, style
from processing import Processor
from sim_backend import Scene

_ARROW = {"arrowstyle": "->", "color": "0.5", "shrinkA": 6, "shrinkB": 6}


def draw_comparison(path: Path, scene: Scene, results: list[tuple[Processor, Frame]]) -> None:
    """`results` has frame 0 of each scheme."""
    figure = style.new_figure(13, 7.4)
    figure.suptitle("One simulated road under three schemes")
    columns = figure.subplots(2, len(results), squeeze=False).T
    truth = [t.velocity_m_s for t in scene.targets], [t.range_m for t in scene.targets]
    for (upper, lower), (processor, frame) in zip(columns, results, strict=True):
        radar, points = frame.radar, processor.points(frame)
        plot_range_doppler(upper, processor, frame)
        upper.set_title(radar.mimo["scheme"].upper(), fontweight="bold", y=1.07)
        reach, edge = radar.max_velocity_m_s, 1.1 * radar.extended_max_velocity_m_s
        lower.axvspan(-reach, reach, color="C0", alpha=0.1, lw=0, label="Measured without folding")
        lower.plot(*truth, "k+", markersize=9, label="Truth")
        for target in scene.targets:
            verdict, own = judge(radar, target, points, 0.0)
            if verdict == FOLDED:
                ends = (
                    (points["velocity_m_s"][own], target.range_m),
                    (target.velocity_m_s, target.range_m),
                )
                lower.annotate("", *ends, arrowprops=_ARROW)
        found = points["velocity_m_s"], points["range_m"]
        lower.plot(*found, "o", color=style.MARK, fillstyle="none", ms=10, label="Estimate")
        lower.set(xlim=(-edge, edge), ylim=(0, radar.max_range_m))
        lower.set(xlabel=style.VELOCITY, ylabel=style.RANGE)
    maps = [image for upper in columns[:, 0] for image in upper.images]
    top_db = max(image.get_clim()[1] for image in maps)
    for image in maps:
        image.set_clim(vmax=top_db)
    for target in scene.targets:
        is_left = target.velocity_m_s > 5
        columns[1, 1].annotate(
            target.name,
            (target.velocity_m_s, target.range_m),
            (-9 if is_left else 9, -3),
            textcoords="offset points",
            ha="right" if is_left else "left",
            fontsize="small",
        )
    handles, labels = columns[0, 1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    path.write_bytes(style.png_bytes(figure))
