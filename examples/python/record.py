"""Stores a station's readings, all or none, with the blocking client."""

import argparse
import sys

import gel


def record(client: gel.Client, station: str, readings: list[float]) -> None:
    # The loop runs the block again if the transaction conflicts with another.
    for transaction in client.transaction():
        with transaction:
            transaction.execute("insert Station { name := <str>$name } unless conflict", name=station)
            for celsius in readings:
                transaction.execute(
                    """
                    insert Reading {
                      station := (select Station filter .name = <str>$name),
                      celsius := <float64>$celsius,
                    }
                    """,
                    name=station,
                    celsius=celsius,
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("station")
    parser.add_argument("celsius", type=float, nargs="+")
    arguments = parser.parse_args()

    # With no arguments, the client reads GEL_DSN or GEL_CREDENTIALS_FILE.
    with gel.create_client() as client:
        try:
            record(client, arguments.station, arguments.celsius)
        except gel.ConstraintViolationError as error:
            sys.exit(f"Nothing was stored: {error}")
    print(f"Stored {len(arguments.celsius)} for {arguments.station}.")


if __name__ == "__main__":
    main()
