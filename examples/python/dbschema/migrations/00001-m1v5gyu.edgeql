CREATE MIGRATION m1v5gyuh7vtmr7mifjivmchi7jyejs6cb5jboblpdhqnb3gzdxpo3q
    ONTO initial
{
  CREATE TYPE default::Reading {
      CREATE REQUIRED PROPERTY celsius: std::float64 {
          CREATE CONSTRAINT std::min_value(-273.15);
      };
  };
  CREATE TYPE default::Station {
      CREATE REQUIRED PROPERTY name: std::str {
          CREATE CONSTRAINT std::exclusive;
      };
  };
  ALTER TYPE default::Reading {
      CREATE REQUIRED LINK station: default::Station;
  };
  ALTER TYPE default::Station {
      CREATE LINK readings := (.<station[IS default::Reading]);
  };
};
