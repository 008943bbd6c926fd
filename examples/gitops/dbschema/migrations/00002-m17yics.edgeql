CREATE MIGRATION m17yicsraayyrk75j2k4pxlewagxwtk3e3w3uubbhbrkpb5oh5vs6a
    ONTO m1faudfpiyl5nadrc3fqmsnbpxjpjbwo2yfunc345rwshqbiutgnuq
{
  ALTER TYPE default::Movie {
      CREATE PROPERTY year: std::int32;
  };
  INSERT default::Movie { title := 'Metropolis', year := 1927 };
  INSERT default::Movie { title := 'Seven Samurai', year := 1954 };
};
