/* Householder QR of a few columns, where a call to LAPACK would cost more than the arithmetic. */
#ifndef GK_TRIANGLE_H
#define GK_TRIANGLE_H

#include <stddef.h>

/* Replace the lower triangle L (k, k) by one whose L L' is larger by A A', with no squaring and
 * no negative number on its diagonal. A (k, n) holds n rows of data by column, and is destroyed. */
void gk_absorb(ptrdiff_t k, double *l, ptrdiff_t n, double *a);

#endif
