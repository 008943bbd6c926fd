"""Prints each station's mean temperature, with concurrent queries on the asyncio client."""

import asyncio

import gel


async def describe(client: gel.AsyncIOClient, name: str) -> str:
    station = await client.query_required_single(
        """
        select Station { total := count(.readings), mean := math::mean(.readings.celsius) }
        filter .name = <str>$name
        """,
        name=name,
    )
    return f"{name}: {station.mean:.1f} C, the mean of {station.total}"


async def main() -> None:
    # With no arguments, the client reads GEL_DSN or GEL_CREDENTIALS_FILE.
    async with gel.create_async_client() as client:
        names = await client.query("select (select Station filter exists .readings).name")
        for line in await asyncio.gather(*(describe(client, name) for name in sorted(names))):
            print(line)


if __name__ == "__main__":
    asyncio.run(main())
