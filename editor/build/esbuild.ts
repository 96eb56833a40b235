// The page and the package are built with the same version.
export * from "npm:esbuild@0.28.2";
