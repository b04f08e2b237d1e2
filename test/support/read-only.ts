/** An access policy that lets everyone read, and nobody write. */
export const READ_ONLY = { rights: () => ({ read: true, write: false, trap: false }) };
