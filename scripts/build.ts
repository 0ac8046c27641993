import { compile } from "./compile.ts";

compile("dist/rts");
