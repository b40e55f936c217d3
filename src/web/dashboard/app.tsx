import { render, type VNode } from "preact";
import { useEffect, useErrorBoundary, useRef } from "preact/hooks";
import { LocationProvider, useLocation } from "preact-iso/router";
import { Audit } from "./pages/audit.tsx";
import { Connect } from "./pages/connect.tsx";
import { Clients, Keys } from "./pages/credentials.tsx";
import { FactPage } from "./pages/fact.tsx";
import { ProjectPage } from "./pages/project.tsx";
import { Projects } from "./pages/projects.tsx";
import { Team, Teams } from "./pages/teams.tsx";
import { Problem } from "./parts/problem.tsx";
import { Heading } from "./parts/states.tsx";
import type { Tab } from "./project.ts";
import { session } from "./session.ts";

/** Links to anywhere else are left to the browser. */
const OWN_PATHS = /^\/($|\?|(p|facts|teams|keys|clients|audit|connect)\b)/;

const SECTIONS: [href: string, label: string, covers: RegExp][] = [
  ["/", "Projects", /^\/($|p\/|facts\/)/],
  ["/teams", "Teams", /^\/teams/],
  ["/keys", "Keys", /^\/keys/],
  ["/clients", "Clients", /^\/(clients|connect)/],
  ["/audit", "Audit", /^\/audit/],
];

/** None for a path with a stray "%". */
function segmentsOf(path: string): string[] {
  try {
    return path.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

/** The keys give another project or fact a fresh page, with nothing of the last one. */
function Page({ path, moreTabs }: { path: string; moreTabs: Tab[] }): VNode {
  const [error] = useErrorBoundary();
  if (error)
    return (
      <Problem
        error={
          new Error("This page could not be shown. Reload it to try again.")
        }
      />
    );

  const [section, first = "", second, third, ...below] = segmentsOf(path);
  switch (section) {
    case "":
      return <Projects />;
    case "p":
      return (
        <ProjectPage
          key={`${first}/${second}`}
          org={first}
          slug={second ?? ""}
          tab={third}
          below={below}
          moreTabs={moreTabs}
        />
      );
    case "facts":
      return <FactPage key={first} id={first} view={second} />;
    case "teams":
      return first ? <Team key={first} slug={first} /> : <Teams />;
    case "keys":
      return <Keys />;
    case "clients":
      return <Clients />;
    case "connect":
      return <Connect />;
    case "audit":
      return <Audit />;
    default:
      return <Heading title="Nothing is here" />;
  }
}

function App({ moreTabs }: { moreTabs: Tab[] }): VNode {
  const { path } = useLocation();
  const main = useRef<HTMLElement>(null);
  const lastPath = useRef(path);

  // As after a page load, reading starts at the top.
  useEffect(() => {
    if (lastPath.current === path) return;
    lastPath.current = path;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);

  return (
    <>
      <a class="skip" href="#main">
        Skip to content
      </a>
      <header class="top">
        <a class="brand" href="/">
          <img src="/assets/logo.svg" alt="" width={28} height={28} />
          starlogz
        </a>
        <nav aria-label="Main">
          {SECTIONS.map(([href, label, covers]) => (
            <a
              key={href}
              href={href}
              aria-current={covers.test(path) ? "page" : undefined}
            >
              {label}
            </a>
          ))}
        </nav>
        <a
          class="user"
          href="/account"
          aria-label={`Account of ${session.user}`}
        >
          {session.user}
        </a>
      </header>
      <main id="main" class="app" ref={main} tabIndex={-1}>
        <Page key={path.split("/", 3).join()} path={path} moreTabs={moreTabs} />
      </main>
    </>
  );
}

/** `moreTabs` are added to those of every project. */
export function startApp(moreTabs: Tab[]): void {
  render(
    <LocationProvider scope={OWN_PATHS}>
      <App moreTabs={moreTabs} />
    </LocationProvider>,
    document.getElementById("app") as HTMLElement,
  );
}
