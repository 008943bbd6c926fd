export const DEFAULT_STORAGE = "10Gi";
export const DEFAULT_KEEP = 14;
export const DEFAULT_TEMPLATES = 3;
export const DEFAULT_MAX_CONNECTIONS = 40;
