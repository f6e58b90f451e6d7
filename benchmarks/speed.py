"""Measures every figure in `docs/performance.md` and rewrites its tables: `make bench`, on an idle machine."""

from benchmarks import allocator, certificate, coordinated, environment, files, scip, solver
from benchmarks.pages import DOCS, machine, table, write_tables


def main() -> None:
    page, header = DOCS / "performance.md", ("what", "measured")
    write_tables(page, {"machine": machine()})
    write_tables(
        page, {"oracle": table(solver.HEADER, [solver.against_the_yardstick(name) for name in solver.SCENARIOS])}
    )
    write_tables(page, {"radios": table(solver.RADIO_HEADER, solver.on_real_radios())})
    write_tables(page, {"scale": table(header, solver.rows() + environment.rows())})
    write_tables(page, {"traffic": table(header, allocator.rows() + certificate.rows())})
    write_tables(page, coordinated.tables())
    write_tables(page, {"files": table(files.HEADER, files.rows())})
    write_tables(page, {"scip": table(scip.HEADER, scip.rows())})


if __name__ == "__main__":
    main()
