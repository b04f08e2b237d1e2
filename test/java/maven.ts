// The Java libraries that the tests use, fetched once into .cache/.
import { existsSync } from 'node:fs';
import { Child, ROOT } from '../support/child.js';

const FOLDER = `${ROOT}.cache/java`;

async function mustRun(need: string, command: string, args: string[]) {
  const child = new Child(command, args, { cwd: ROOT });
  if ((await child.exited) !== 0) throw new Error(`The Java tests need ${need}:\n${child.output}`);
}

export const jarOf = (name: string, version: string) => `${FOLDER}/${name}-${version}.jar`;

export async function installJar(group: string, name: string, version: string) {
  await mustRun('a JDK, version 17 or later', 'javac', ['-version']);
  if (!existsSync(jarOf(name, version))) {
    await mustRun(`Maven, to fetch ${name} ${version}`, 'mvn', [
      '--batch-mode',
      'org.apache.maven.plugins:maven-dependency-plugin:2.8:copy',
      `-Dartifact=${group}:${name}:${version}`,
      `-DoutputDirectory=${FOLDER}`,
    ]);
  }
  return jarOf(name, version);
}
