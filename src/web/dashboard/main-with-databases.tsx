import { startApp } from "./app.tsx";
import { Databases } from "./databases/tab.tsx";

startApp([["databases", "Databases", Databases]]);
