"""Real databases to run queries in. PostgreSQL is started on loopback, if it is installed."""

import csv
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import duckdb
import pandas as pd
import pytest

DIALECTS = ["sqlite", "duckdb", "postgresql"]
PG_CTL = next(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), shutil.which("pg_ctl"))
TYPES = {"floating": "DOUBLE PRECISION", "integer": "BIGINT", "boolean": "BOOLEAN", "date": "DATE"}
TYPES |= {"datetime64": "TIMESTAMP", "datetime": "TIMESTAMP"}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def postgresql_server():
    if not PG_CTL:
        pytest.skip("PostgreSQL is not installed.")
    user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None  # It refuses root.
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        if user:
            shutil.chown(folder, user)

        def control(*arguments):
            command = [PG_CTL, "-s", "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        control("initdb", "-o", "-A trust -U tester -E UTF8 --no-sync")
        control("start", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
        try:
            yield f"host=127.0.0.1 port={port} user=tester dbname=postgres"
        finally:
            control("stop", "-m", "immediate")


def connect(dialect, server):
    if dialect != "postgresql":
        return closing((sqlite3 if dialect == "sqlite" else duckdb).connect(":memory:"))
    import psycopg

    return closing(psycopg.connect(server, options="-c statement_timeout=20s -c jit=off"))


def result_of(cursor, query):
    cursor.execute(query)
    return pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])


@cache
def guessed_types(path, content):
    with connect("duckdb", None) as guesser:
        return guesser.execute(f"DESCRIBE FROM read_csv('{path}')").fetchall()


def run_on_csv(dialect, server, path, query, is_typed):
    """Import a file as the table `data`, with every column as text or with DuckDB's guesses.

    SQLite and PostgreSQL guess nothing, so they are told those types. The session is not in UTC.
    """
    guesses = guessed_types(Path(path).absolute(), Path(path).read_bytes())
    kinds = [kind.replace("DOUBLE", "DOUBLE PRECISION") for _, kind, *_ in guesses]
    columns = ", ".join(
        f"{quoted(guess[0])} {kind if is_typed else 'TEXT'}"
        for guess, kind in zip(guesses, kinds, strict=True)
    )
    with connect(dialect, server) as connection, Path(path).open(encoding="utf-8") as file:
        cursor = connection.cursor()
        if dialect != "sqlite":
            cursor.execute("SET TimeZone = 'America/New_York'")
        if dialect == "duckdb":
            cursor.execute(
                f"CREATE TABLE data AS FROM read_csv('{path}', all_varchar={not is_typed})"
            )
            return result_of(cursor, query)
        cursor.execute(f"CREATE TEMPORARY TABLE data ({columns})")
        if dialect == "postgresql":
            cursor.execute("SET DateStyle = 'German, DMY'")
            with cursor.copy("COPY data FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(file.read())
            cursor.execute(f"SELECT prediction FROM ({query.rstrip().rstrip(';')}) AS scored")
            return pd.DataFrame(cursor.fetchall(), columns=["prediction"])
        # As the shell's .import does: each cell goes in as text.
        marks = ", ".join("?" * len(kinds))
        cursor.executemany(f"INSERT INTO data VALUES ({marks})", list(csv.reader(file))[1:])
        return result_of(cursor, query)


def run_query(dialect, server, frame, query, table="data", types=None):
    """Load a frame as a table, and give the query's result in the order that it comes."""
    kinds = [
        pd.api.types.infer_dtype(column.astype(object).dropna()) for _, column in frame.items()
    ]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    declared = {name: TYPES.get(kind, "TEXT") for name, kind in zip(frame, kinds, strict=True)}
    columns = ", ".join(f"{quoted(n)} {kind}" for n, kind in (declared | (types or {})).items())
    with connect(dialect, server) as connection:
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
        return result_of(cursor, query)
