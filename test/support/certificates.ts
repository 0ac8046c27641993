import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "./servers.ts";

/** An authority, and identities that it signed ("good", "expired") or did not ("foreign"). Needs openssl. */
export function makeCertificates() {
  const folder = temporaryFolder();
  const path = (name) => join(folder.path, name);
  const openssl = (line) => {
    const { exitCode, stderr } = Bun.spawnSync(["openssl", ...line.split(" ")], { cwd: folder.path });
    if (exitCode !== 0) throw new Error(`openssl ${line}: ${stderr}`);
  };
  const newKey = (name) =>
    `req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key`;
  for (const name of ["ca", "other-ca"]) openssl(`${newKey(name)} -x509 -days 2 -out ${name}.crt`);
  writeFileSync(path("index"), "");
  writeFileSync(
    path("signing.cnf"),
    "[ca]\ndefault_ca=own\n[own]\ndatabase=index\nrand_serial=yes\nnew_certs_dir=.\ndefault_md=sha256\npolicy=any\n" +
      "x509_extensions=leaf\n[any]\ncommonName=supplied\n[leaf]\nbasicConstraints=CA:FALSE\n",
  );
  for (const [name, authority, validity] of [
    ["good", "ca", "-days 2"],
    ["foreign", "other-ca", "-days 2"],
    ["expired", "ca", "-startdate 20200101000000Z -enddate 20200102000000Z"],
  ]) {
    openssl(`${newKey(name)} -out ${name}.csr`);
    const signer = `-config signing.cnf -cert ${authority}.crt -keyfile ${authority}.key`;
    openssl(`ca -batch -notext ${signer} ${validity} -in ${name}.csr -out ${name}.crt`);
  }
  return {
    path,
    pem: (name) => readFileSync(path(name), "utf8"),
    directives: (name = "good") => ({
      "tls-cert-file": path(`${name}.crt`),
      "tls-key-file": path(`${name}.key`),
      "tls-ca-cert-file": path("ca.crt"),
    }),
    [Symbol.dispose]: folder[Symbol.dispose],
  };
}
