const SETTING = "BUN_JSC_forceRAMSize";
const BYTES = 192 * 1024 ** 2;

/**
 * Bun's engine paces its garbage collector by the machine's memory, so on a
 * large machine garbage grows to several times what is in use. Told of less, it
 * collects sooner; the figure is no limit. It reads this only from the
 * environment at its start, so the process is replaced by itself, keeping its id.
 */
export function restartWithSmallHeap(): void {
  const { argv, env, execArgv, execPath, execve } = process;
  if (!process.versions.bun || process.platform === "win32" || env[SETTING])
    return;

  const isCompiled = argv[1]?.startsWith("/$bunfs/");
  const args = isCompiled ? argv.slice(2) : [...execArgv, ...argv.slice(1)];
  execve?.(execPath, [execPath, ...args], { ...env, [SETTING]: String(BYTES) });
}
