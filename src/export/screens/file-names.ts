// Names for the files in one folder, good on Linux, macOS and Windows alike.
const DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)$/i;
const LONGEST = 64;

export class FileNames {
  private readonly taken = new Set<string>();

  /** With no extension. `T` and `t` get names that differ in more than case. */
  claim(wanted: string): string {
    const plain = wanted.replace(/[^\w-]|^-/gu, '_').slice(0, LONGEST) || '_';
    const base = DEVICE.test(plain) ? `${plain}_` : plain;
    let name = base;
    for (let count = 2; this.taken.has(name.toLowerCase()); count++) name = `${base}-${count}`;
    this.taken.add(name.toLowerCase());
    return name;
  }
}
