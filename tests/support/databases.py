"""Real databases to run queries in. PostgreSQL is started on loopback, if it is installed."""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import pandas as pd
import pytest

DIALECTS = ["sqlite", "duckdb", "postgresql"]
TYPES = {"floating": "DOUBLE PRECISION", "integer": "BIGINT", "boolean": "BOOLEAN", "date": "DATE"}
TYPES |= {"datetime64": "TIMESTAMP", "datetime": "TIMESTAMP"}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def postgresql_server():
    programs = [*Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), shutil.which("pg_ctl")]
    if not programs[0]:
        pytest.skip("PostgreSQL is not installed.")
    user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None  # It refuses root.
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        if user:
            shutil.chown(folder, user)

        def control(*arguments):
            command = [programs[0], "-s", "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        control("initdb", "-o", "-A trust -U tester -E UTF8 --no-sync")
        control("start", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
        try:
            yield f"host=127.0.0.1 port={port} user=tester dbname=postgres"
        finally:
            control("stop", "-m", "immediate")


def run_query(dialect, server, frame, query, table="data"):
    """Load a frame as a table, and give the query's result in the order that it comes."""
    kinds = [
        pd.api.types.infer_dtype(column.astype(object).dropna()) for _, column in frame.items()
    ]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    columns = ", ".join(
        f"{quoted(name)} {TYPES.get(kind, 'TEXT')}" for name, kind in zip(frame, kinds, strict=True)
    )
    if dialect == "postgresql":
        import psycopg

        connection = psycopg.connect(server, options="-c statement_timeout=20s")
    else:
        connection = (sqlite3 if dialect == "sqlite" else duckdb).connect(":memory:")
    with closing(connection):
        cursor = connection.cursor()
        cursor.execute(f"CREATE TEMPORARY TABLE {quoted(table)} ({columns})")
        if dialect == "postgresql":
            with cursor.copy(f"COPY {quoted(table)} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        elif dialect == "duckdb":
            cursor.register("frame", frame.set_axis(list(map(str, range(len(kinds)))), axis=1))
            cursor.execute(f"INSERT INTO {quoted(table)} SELECT * FROM frame")
        else:
            rows = [[str(v) if hasattr(v, "isoformat") else v for v in row] for row in rows]
            marks = ", ".join("?" * len(kinds))
            cursor.executemany(f"INSERT INTO {quoted(table)} VALUES ({marks})", rows)
        cursor.execute(query)
        return pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])
