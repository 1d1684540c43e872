"""The report in brief, for a terminal."""

import textwrap

from stratlearn_z.comparison import as_markdown
from stratlearn_z.model import Flag
from stratlearn_z.report._findings import Findings
from stratlearn_z.report._rows import accuracy_rows, bin_mean_rows, zero_point_rows

LINE_WIDTH = 80  # of a default terminal


def summary(findings: Findings) -> str:
    model, shares = findings.model, findings.flag_shares
    tables = [accuracy_rows(findings)]
    if findings.tomography:
        tables.append(bin_mean_rows(findings.tomography[0], findings.binned_truth))
    notes = [
        "A galaxy's error is (true z - zmean) / (1 + true z). sigma_NMAD is the errors' scatter, "
        "and an outlier has an error of 0.15 or more in size. The report defines the rest.",
        "The forecast PIT KS comes from a sample, on which honest densities would give about "
        f"{model.forecast.pit_noise:.3f}.",
        f"The answer rests on extrapolation (flag 4) for {shares[Flag.OUTSIDE_SUPPORT]:.1%} of the "
        f"target, and {shares[Flag.NO_PHOTOMETRY]:.1%} has no usable photometry (flag 8).",
    ]
    if cut := shares[Flag.FAILS_CUT]:
        notes.append(f"{cut:.1%} of the target fails its cut (flag 16), and is in neither share.")
    if rows := zero_point_rows(model):
        listed = ", ".join(f"{band} {offset} ± {error}" for band, offset, error, *_ in rows[1:])
        notes.append(f"Zero-point offsets of the target from the source, in mag: {listed}.")
    if deep := model.deep:
        notes.append(
            f"The deep bands added {deep.inferred_galaxies:,} galaxies without a spectrum to the "
            f"training set. Without them the forecast mean CRPS would be {deep.crps_without:.4f}."
        )
    if suspects := model.suspects:
        listed = (
            f"suspects.csv lists the {len(suspects.id):,} with a probably wrong redshift."
            if len(suspects.id)
            else "None is more likely wrong than right."
        )
        notes.append(
            f"About {suspects.wrong_share:.1%} of the source's redshifts seem to be wrong. {listed}"
        )
    if findings.warnings:
        notes.append(f"Warnings to read in the report: {len(findings.warnings)}.")
    if findings.files:
        notes.append(f"Files written: {', '.join(findings.files)}.")
    notes.append("Each galaxy's estimated redshift is the column zmean of points.parquet.")
    if "redshift" in findings.sample.ancil:
        notes[-1] += " The column redshift is the target's own true redshift, not an estimate."
    verdict = f"Verdict: {model.forecast.verdict}. {model.forecast.reason}"
    wrapped = "\n".join(textwrap.fill(note, LINE_WIDTH) for note in notes)
    return "\n\n".join([*map(as_markdown, tables), wrapped, verdict])
