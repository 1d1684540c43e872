"""The README's figures: what `stratlearn-z run` gives with its defaults, its own grid included."""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import qp
import tables_io
from cases import Case, load, parser
from matplotlib.figure import Figure

from stratlearn_z.comparison import Scorecard, as_markdown
from stratlearn_z.density import Grid
from stratlearn_z.report._style import colour

CASES = ("dc2-bright", "deep2-bright", "dc2-near", "dc2-desert", "deep2-3dhst")
BINS, SLICE = 5, 0.04
COLUMNS = ["Case", "Grid", "Mean CRPS", "CDE loss", "PIT KS", "Error of the means", "Quoted error"]


def run(case: Case, folder: Path) -> Path:
    """The command is told nothing of the files, and the target's has no redshifts."""
    files, out = [folder / "source.parquet", folder / "target.parquet"], folder / "results"
    for table, file in zip((case.source, case.target), files, strict=True):
        table.to_parquet(file, index=False)
    command = [Path(sys.executable).with_name("stratlearn-z"), "run", *files, "--out", out]
    subprocess.run([*command, "--tomography", str(BINS)], check=True, stdout=subprocess.DEVNULL)
    return out


def true_redshifts(case: Case, out: Path) -> list[np.ndarray]:
    """Of each bin's galaxies."""
    index = tables_io.read(str(out / "tomography_bins.hdf5"))["tomo_bin_index"]
    return [case.truth[index == j] for j in range(BINS)]


def row(case: Case, out: Path) -> list[str]:
    pz, nz = qp.read(str(out / "pz.hdf5")), qp.read(str(out / "nz.hdf5")).ancil
    grid = Grid.through(pz.metadata["xvals"])
    scores = Scorecard.of(grid, pz.objdata["yvals"], case.truth).summary()
    truth = np.array([z.mean() for z in true_redshifts(case, out)])
    return [
        f"To z = {grid.zmax:g}",
        *"{crps_mean:.4f} {cde_loss:.2f} {pit_ks:.3f}".format(**scores).split(),
        *(f"{np.mean(e / (1 + truth)):.4f}" for e in (abs(nz["zmean"] - truth), nz["zmean_err"])),
        f"`{pickle.loads((out / 'model.pkl').read_bytes())['forecast']['verdict']}`",
    ]


def drawn(case: Case, out: Path) -> Figure:
    """Each bin's n(z) with the central 68% of its realisations, its truth, and the source."""
    nz, samples = (qp.read(str(out / f"{name}.hdf5")) for name in ("nz", "nz_samples"))
    z, edges = np.ravel(nz.metadata["xvals"]), np.arange(0, 2.6, SLICE)
    figure = Figure(figsize=(8, 3), layout="constrained")
    ax = figure.add_subplot(xlim=(0, edges[-1]), xlabel="Redshift", ylabel="n(z)", yticks=[])
    ax.spines[["top", "right"]].set_visible(False)

    def heights(redshifts: np.ndarray) -> np.ndarray:
        return np.histogram(redshifts, edges)[0] / (len(redshifts) * SLICE)

    spectra = BINS * heights(case.source["redshift"])
    ax.stairs(spectra, edges, fill=True, color="0.9", label="The spectra that it learned from")
    for j, truth in enumerate(true_redshifts(case, out)):
        own = samples.objdata["yvals"][samples.ancil["bin_idx"] == j]
        ax.fill_between(
            z, *np.quantile(own, [0.16, 0.84], axis=0), color=colour(j), alpha=0.3, lw=0
        )
        labels = [None, None] if j else ["Estimated n(z), with its 68% band", "True redshifts"]
        ax.plot(z, nz.objdata["yvals"][j], color=colour(j), label=labels[0])
        ax.stairs(heights(truth), edges, color="black", linewidth=0.7, label=labels[1])
    ax.legend(frameon=False)
    return figure


def main() -> None:
    options = parser(__doc__, CASES)
    options.add_argument("--figures", type=Path, help="folder for a figure of each case's n(z)")
    args = options.parse_args()
    table = [[*COLUMNS, "Verdict"]]
    for name in args.cases:
        case = load(name, 0, args.data)
        with tempfile.TemporaryDirectory() as folder:
            out = run(case, Path(folder))
            table.append([f"`{name}`", *row(case, out)])
            if args.figures:
                drawn(case, out).savefig(args.figures / f"nz-{name}.png", dpi=110)
    print(as_markdown(table))


if __name__ == "__main__":
    main()
