// Package page is the node's page: files that a browser runs as they are, and the check of a proof that it cannot do
// alone. The files tell nothing of the ledger. Their scripts read it through the client API, as any client would.
package page

import (
	"cmp"
	"embed"
	"net/http"
)

//go:embed files
var files embed.FS

// policy lets the page reach only its node. With no trusted types, a script that tried to make markup of any string would fail.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Mount adds the files to a mux that asks for no token.
func Mount(open *http.ServeMux) {
	open.HandleFunc("GET /{$}", serveFile)
	open.HandleFunc("GET /page/{file}", serveFile)
}

func serveFile(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cache-Control", "no-cache") // an upgrade must not leave a browser with the scripts of two releases
	http.ServeFileFS(w, r, files, "files/"+cmp.Or(r.PathValue("file"), "page.html"))
}
