// SECoP's and the mapping's names as Python names.

const KEYWORDS = `False None True and as assert async await break class continue def del elif else except finally
  for from global if import in is lambda nonlocal not or pass raise return try while with yield`;

// What an ophyd device has, or bluesky looks for on one.
const OPHYD = `OphydAttrList SUB_ACQ_DONE add_instantiation_callback attr_name check_value clear_sub collect
  collect_asset_docs collect_pages complete component_names configuration_attrs configure connect connected
  connection_timeout describe describe_collect describe_configuration destroy dotted_name event_types get
  get_device_tuple get_index get_instantiated_signals hints kickoff kind lazy_wait_for_connection locate log name
  parent pause position prefix prepare put read read_attrs read_configuration report resume root set set_defaults
  signal_names stage stage_sigs stop subscribe subscriptions summary trigger trigger_signals unstage unsubscribe
  unsubscribe_all wait_for_connection walk_components walk_signals walk_subdevice_classes walk_subdevices
  control_layer_log mro raise_on_invalid`;

// A class body uses these, so an attribute of that name would hide them from the lines below it.
const SUPPORT = 'Cpt Reading Setting Command Go Target';

export const RESERVED: readonly string[] = `${KEYWORDS} ${OPHYD} ${SUPPORT}`.split(/\s+/);

const LONGEST = 40;

/** ophyd leaves a component with a leading underscore out of `get()`. */
export function identifier(name: string): string {
  const bare = name.replace(/\W/g, '_').replace(/^_+/, '').slice(0, LONGEST);
  return /^[A-Za-z]/.test(bare) ? bare : `n${bare}`;
}

export function pascalCase(name: string): string {
  return identifier(name).replace(/(?:^|_+)(.?)/g, (_, first: string) => first.toUpperCase());
}

/** The first of `name`, `name_`, `name_2`… that is free. */
export function firstFree(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  for (let count = 1; isTaken(free); count++) free = `${name}_${count === 1 ? '' : count}`;
  return free;
}

/** Gives each an attribute, and adds it to `taken`. A name that can stay as it is does. */
export function attributesFor<T>(
  items: readonly T[],
  nameOf: (item: T) => string,
  taken: Set<string>,
): Map<T, string> {
  const unchanged = (item: T): boolean =>
    identifier(nameOf(item)) === nameOf(item) && !taken.has(nameOf(item));
  const attributes = new Map<T, string>();
  for (const item of [...items.filter(unchanged), ...items.filter((one) => !unchanged(one))]) {
    const attribute = firstFree(identifier(nameOf(item)), (name) => taken.has(name));
    taken.add(attribute);
    attributes.set(item, attribute);
  }
  return attributes;
}
