import type { ComponentChildren, VNode } from "preact";

export function Grid({
  label,
  columns,
  rows,
}: {
  label: string;
  columns: string[];
  rows: ComponentChildren[][];
}): VNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, and the keyboard must reach it.
    <section class="grid" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {columns.map((name, n) => (
              <th key={n} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells, row) => (
            <tr key={row}>
              {cells.map((cell, n) => (
                <td key={n}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

export function Figures({
  of,
}: {
  of: [label: string, value: string][];
}): VNode {
  return (
    <dl class="numbers">
      {of.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Sql({ children }: { children: string }): VNode {
  return (
    <pre class="sql">
      <code>{children}</code>
    </pre>
  );
}
