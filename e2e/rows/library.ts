// A schema with each kind of value, link, cascade and cycle, and rows for it.

export const LIBRARY = `
  create scalar type Genre extending enum<Prose, Verse>;
  create scalar type Serial extending sequence;
  create abstract type Named { create required property name: str { create constraint exclusive } };
  create type Publisher extending Named;
  create type Author extending Named {
    create link mentor: Author { on target delete allow };
    create multi property aliases: str;
    create property rating: float64;
  };
  create type Cover { create property image: bytes };
  create type Book {
    create required property title: str;
    create property serial: Serial;
    create property edition: int64 { set default := 1 };
    create property price: decimal;
    create property genre: Genre;
    create property extra: json;
    create property printed: range<datetime>;
    create property size: tuple<width: int64, labels: array<str>>;
    create required link publisher: Publisher { on target delete delete source; set readonly := true };
    create multi link authors: Author { on target delete allow; create property share: float64 };
    create link cover: Cover { on source delete delete target; on target delete allow; create constraint exclusive };
    create constraint exclusive on ((.publisher, str_lower(.title)));
    create access policy nobody deny all;
  };
  create type \`Odd \`\`name\` {
    create required link \`select\`: Book { on target delete delete source; create property \`it's\`: str };
    create link about: (Author | Publisher) { on target delete allow };
  };
  create type Shelf {
    create multi link books: Book { on target delete allow; create property place: int32 };
    create link newest: Book { on target delete allow };
  };
  create type Node { create link parent: Node { on target delete delete source } };
`;

const AUTHORS = 12;

export const FILL = [
  "for name in {'North', 'South', 'East'} union (insert Publisher { name := name })",
  `for n in range_unpack(range(0, ${AUTHORS})) union (insert Author {
    name := 'author ' ++ <str>n, aliases := {'a', 'a', '"\\\\ é' ++ <str>n},
    rating := [0.1, 1e300, <float64>'NaN', <float64>'-Infinity'][n % 4]
  })`,
  // Mentors come in circles of three.
  `for n in range_unpack(range(0, ${AUTHORS})) union (update Author filter .name = 'author ' ++ <str>n set {
    mentor := (select detached Author filter .name = 'author ' ++ <str>(n // 3 * 3 + (n + 1) % 3))
  })`,
  `for n in range_unpack(range(0, 30)) union (insert Book {
    title := 'book ' ++ <str>n, edition := (9007199254740993 if n % 2 = 0 else <int64>{}),
    price := 12345678901234567890.10n, genre := Genre.Verse,
    extra := [to_json('null'), to_json('{"big": 12345678901234567890}')][n % 2],
    printed := range(<datetime>'2020-01-01T00:00:00.000001Z', <datetime>{}),
    size := (width := n, labels := ['x', '']),
    publisher := assert_single((select Publisher order by .name offset n % 3 limit 1)),
    authors := (select Author { @share := 1 / 3 } order by .name offset n % 10 limit 2),
    cover := (insert Cover { image := b'\\x00\\xff' })
  })`,
  `for book in Book union (insert \`Odd \`\`name\` {
    \`select\` := book { @\`it's\` := book.title }, about := assert_single((select book.authors limit 1))
  })`,
  `for n in range_unpack(range(0, 4)) union (insert Shelf {
    books := (select Book { @place := <int32>len(.title) } order by .title offset 5 * n limit 12),
    newest := (select Book order by .title offset n limit 1)
  })`,
  // Roots that are their own parents, one of which has a child.
  "for n in {1, 2, 3, 4, 5} union (insert Node)",
  "for node in Node union (update node set { parent := node })",
  "update (select Node order by .id limit 1) set { parent := (select detached Node order by .id desc limit 1) }",
  "alter type Node { alter link parent { set required } }",
];
