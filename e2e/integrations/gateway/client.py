# Prints a line for each query: "ok", or the error. As in ../../support/traffic-client.ts, some open a new connection.
import itertools
import sys
import time

import gel


def attempt(client):
    try:
        client.query(sys.argv[1])
        print("ok", flush=True)
    except Exception as error:
        print(repr(error), flush=True)


kept = gel.create_client()
for count in itertools.count(1):
    attempt(kept)
    if count % 10 == 0:
        with gel.create_client(wait_until_available=0) as fresh:
            attempt(fresh)
    time.sleep(0.1)
