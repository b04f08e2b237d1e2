export { DEFAULT_GROUP } from './rights/groups.js';
