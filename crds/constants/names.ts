export const GEL_PORT = 5656;
export const ADMIN = "admin";
export const SERVER_CONTAINER = "gel";

/** Branches and roles whose names start with this are the operator's own. */
export const RESERVED_PREFIX = "_operator";
