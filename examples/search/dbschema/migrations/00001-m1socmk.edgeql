CREATE MIGRATION m1socmk5gip2qq73nksqrs6q7lqpw3kalpd42mauk6u7uowatcrtfa
    ONTO initial
{
  CREATE EXTENSION pgvector VERSION '0.7';
  CREATE EXTENSION ai VERSION '1.0';
  CREATE SCALAR TYPE default::Rgb EXTENDING ext::pgvector::vector<3>;
  CREATE ABSTRACT TYPE default::Assistant EXTENDING ext::ai::TextGenerationModel {
      ALTER ANNOTATION ext::ai::model_name := 'parrot';
      ALTER ANNOTATION ext::ai::model_provider := 'in-house';
      ALTER ANNOTATION ext::ai::text_gen_model_context_window := '8191';
  };
  CREATE TYPE default::Product {
      CREATE REQUIRED PROPERTY description: std::str;
      CREATE REQUIRED PROPERTY colour: default::Rgb;
      CREATE INDEX ext::pgvector::hnsw_euclidean ON (.colour);
      CREATE REQUIRED PROPERTY name: std::str;
  };
  CREATE ABSTRACT TYPE default::WordEmbedding EXTENDING ext::ai::EmbeddingModel {
      ALTER ANNOTATION ext::ai::embedding_model_max_input_tokens := '8191';
      ALTER ANNOTATION ext::ai::embedding_model_max_output_dimensions := '256';
      ALTER ANNOTATION ext::ai::model_name := 'word-counts';
      ALTER ANNOTATION ext::ai::model_provider := 'in-house';
  };
  ALTER TYPE default::Product {
      CREATE DEFERRED INDEX ext::ai::index(embedding_model := 'word-counts') ON (.description);
  };
};
