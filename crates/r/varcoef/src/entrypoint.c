/* R calls this on loading. The call also makes the linker keep the Rust library's routines. */

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

void R_init_varcoef_extendr(DllInfo *dll);

void attribute_visible R_init_varcoef(DllInfo *dll) {
    R_init_varcoef_extendr(dll);
}
