// One file runs all the tests of the package, so that they share one build.
import "./runtimes.ts";
import "./bundlers.ts";
import "./workers.ts";
