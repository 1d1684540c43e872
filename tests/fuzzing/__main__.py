"""Spoil valid tables and cuts, and check that each gives a table or our own error.

A fault is any other exception, a run past the caps on time and memory, or a table that lacks an
untouched row without a warning. Input number N is the same in every run, so `--first N --inputs 1`
repeats it.
"""

import argparse
import gzip
import io
import itertools
import random
import re
import resource
import signal
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

from astropy.io import votable

from fuzzing.mutations import STREAM, mutated, with_mutated_stream
from fuzzing.originals import COLUMNS, CUT_TABLE, CUTS, ROWS, text_originals, votable_originals
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog._cut import Cut
from stratlearn_z.tables import _files, open_table

CPU_SECONDS = 10  # for one input, which usually takes a hundredth of one
MEMORY_BYTES = 3 << 30  # Arrow reserves a third of this without using it
TEXTS, VOTABLES = text_originals(), votable_originals()


class Fault(BaseException):
    """Not an `Exception`, so that no parser can catch it."""


def try_cut(rng, path):
    path.write_bytes(mutated(rng.choice(CUTS).encode(), rng))
    with warnings.catch_warnings(record=True, action="always") as said:
        cut = Cut.parse(path.read_bytes().decode(errors="surrogateescape"))
        judged = sum(map(len, cut.passes(open_table(CUT_TABLE))))
    if any(warning.category is not StratLearnWarning for warning in said):
        raise Fault("another library's warning")
    if judged != len(CUT_TABLE["g"]):
        raise Fault("the cut did not judge every row")


def try_text(rng, path):
    original = rng.choice(TEXTS)
    data = mutated(original.data, rng)
    expected = untouched_rows(original, data)
    if rng.random() < 0.05:
        packed = gzip.compress(original.data, mtime=0)
        data, expected = packed[:2] + mutated(packed[2:], rng), ROWS
    elif rng.random() < 0.05:
        data = data.decode("latin-1").encode("utf-16")
    path.write_bytes(data)
    check_table(path, expected, rng)


def try_votable(rng, path):
    original = rng.choice(VOTABLES)
    stream = STREAM.search(original.data)
    if stream and rng.random() < 0.5:
        data = with_mutated_stream(original.data, rng)
        path.write_bytes(data)
        check_table(path, 0, rng)  # astropy is not asked about what we refuse, since it may hang
        expected = rows_by_astropy(data)
    else:
        data = mutated(original.data, rng)
        path.write_bytes(data)
        # What was moved out of the DATA is no row, by the standard.
        inside = data.partition(b"<DATA>")[2].rpartition(b"</DATA>")[0] or data
        expected = untouched_rows(original, inside)
        if stream and not all(field in data for field in re.findall(b"<FIELD.*", original.data)):
            expected = 0  # other types may divide the same bytes into fewer rows
    check_table(path, expected, rng)


def untouched_rows(original, data):
    if stream := STREAM.search(original.data):
        return ROWS * (stream[0] in data)
    return len(set(original.rows) & set(data.splitlines()))


def rows_by_astropy(data):
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        return len(votable.parse_single_table(io.BytesIO(data)).array)
    return 0


def check_table(path, expected, rng):
    """Read the table in each way that the stages do. A way may be refused, and the next work."""
    several_blocks = 100 + path.stat().st_size // 10
    _files.BATCH_CHARACTERS = rng.choice([several_blocks, 1 << 20, 1 << 20])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", StratLearnWarning)
        table = open_table(path, needs=rng.choice([(), COLUMNS[1:3]]))
        names, rows, start = table.columns[:8], len(table), rng.randrange(ROWS)
        for roles in ({"numeric": names[1:3]}, {"verbatim": names[:1]}, {}):
            with suppress(StratLearnError):
                chunks = list(table.chunks(names, 1000, start=start, **roles))
                read = {sum(len(chunk[name]) for chunk in chunks) for name in names}
                if read - {max(rows - start, 0)}:
                    raise Fault("the rows that were read are not as many as were counted")
        for name in names:
            with suppress(StratLearnError):
                table.unit(name)
        table.read(names)
    if names and rows < expected and not any(w.category is StratLearnWarning for w in said):
        raise Fault("rows were lost in silence")


def attempt(number, path):
    """Return "read", "refused", or what went wrong."""
    rng = random.Random(number)
    trial = rng.choices([try_text, try_votable, try_cut], [5, 3, 2])[0]
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        trial(rng, path)
    except StratLearnError:
        return "refused"
    except (Exception, Fault) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "stratlearn_z" in frame.filename] or frames[1:2]
        what = error if isinstance(error, Fault) else type(error).__name__
        return f"{what} in {Path(ours[-1].filename).name}, {ours[-1].name}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def out_of_time(*_):
    raise Fault("out of time")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first input")
    parser.add_argument("--inputs", type=int, help="stop after so many")
    parser.add_argument("--minutes", type=float, default=60, help="or after so long")
    parser.add_argument("--keep", type=Path, help="a folder for the inputs that show a fault")
    options = parser.parse_args()

    with suppress(ValueError):  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, out_of_time)
    warnings.simplefilter("ignore", StratLearnWarning)
    outcomes, began = Counter(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        for number in itertools.islice(itertools.count(options.first), options.inputs):
            outcomes[outcome := attempt(number, path)] += 1
            if outcome not in ("read", "refused") and outcomes[outcome] <= 20:
                print(f"Input {number}: {outcome}", flush=True)
                if options.keep:
                    options.keep.mkdir(parents=True, exist_ok=True)
                    (options.keep / str(number)).write_bytes(path.read_bytes())
            if (minutes := (time.monotonic() - began) / 60) > options.minutes:
                break
    print(f"{outcomes.total()} inputs, {minutes:.1f} min, {time.process_time() / 60:.1f} of CPU")
    print("\n".join(f"{count:8} {outcome}" for outcome, count in outcomes.most_common()))
    return any(outcome not in ("read", "refused") for outcome in outcomes)


if __name__ == "__main__":
    raise SystemExit(main())
