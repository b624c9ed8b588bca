#include "gk_mixture.h"
#include "simd/vec_math.h"

/* Rows that share a log. A row's factor is at most the number of components. */
#define CHUNK 64
#define ROOT_HALF 0.70710678118654752

/* Coordinate j of the batch's points from `batch` on. */
V_INLINE vec get(const double *batch, ptrdiff_t j) { return v_load(batch + j * GK_BATCH); }
V_INLINE void put(double *batch, ptrdiff_t j, vec x) { v_store(batch + j * GK_BATCH, x); }

/* Where a component keeps element (i, j) of its triangle, and its log weight. */
V_INLINE ptrdiff_t entry(ptrdiff_t d, ptrdiff_t i, ptrdiff_t j) { return d + i * (i + 1) / 2 + j; }
V_INLINE ptrdiff_t last(ptrdiff_t d) { return entry(d, d, 0); }

/* The sum factor exp(-least) of terms exp(-energy), which costs one exp for each term added. */
typedef struct {
    vec least, factor;
} pile;

/* `ratio` is exp(-|energy - least|). */
V_INLINE pile pile_join(pile sum, vec energy, vec ratio) {
    pile more = {v_min(sum.least, energy),
                 v_select(v_less(energy, sum.least), v_fma(sum.factor, ratio, v_set(1)),
                          v_add(sum.factor, ratio))};
    return more;
}

V_INLINE pile pile_add(pile sum, vec energy) {
    return pile_join(sum, energy, v_decay(v_abs(v_sub(energy, sum.least)), 1));
}

V_INLINE vec pile_log(pile sum) { return v_sub(v_log_normal(sum.factor), sum.least); }

/* The product of 1 + exp(-gap) over some vectors of gaps. Two running products, and a loop with
 * nothing else in it, keep the processor's multipliers busy. */
V_INLINE vec pair_factor(ptrdiff_t count, const double *gaps) {
    vec even = v_set(1), odd = v_set(1);
    ptrdiff_t i = 0;
    for (; i + 1 < count; i += 2) {
        even = v_fma(even, v_decay(v_load(gaps + i * V_WIDTH), 1), even);
        odd = v_fma(odd, v_decay(v_load(gaps + (i + 1) * V_WIDTH), 1), odd);
    }
    if (i < count) even = v_fma(even, v_decay(v_load(gaps + i * V_WIDTH), 1), even);
    return v_mul(even, odd);
}

/* How many of n rows, from the first, share a log. */
V_INLINE ptrdiff_t run_length(ptrdiff_t n, const double *ties) {
    ptrdiff_t most = n < CHUNK ? n : CHUNK, rows = 1;
    while (rows < most && ties[rows] == *ties) rows++;
    return rows;
}

/* The log of the sum of the weights. */
V_INLINE vec log_total(const gk_normals *model, const double *state) {
    ptrdiff_t size = last(model->d) + 1;
    pile sum = {v_neg(get(state, size - 1)), v_set(1)};
    for (ptrdiff_t k = 1; k < model->components; k++)
        sum = pile_add(sum, v_neg(get(state, k * size + size - 1)));
    return pile_log(sum);
}

/* A form holds -B mean and B = A / sqrt(2), then -log(weight |A|). */
V_INLINE void write_form(ptrdiff_t d, const double *part, vec log_weight, double *form) {
    vec height = log_weight;
    for (ptrdiff_t i = 0; i < d; i++) {
        vec s = get(part, entry(d, i, i)), pivot = v_mul(v_set(ROOT_HALF), v_exp(s)), sum = v_set(0);
        for (ptrdiff_t j = 0; j <= i; j++) {
            vec b = j < i ? v_mul(pivot, get(part, entry(d, i, j))) : pivot;
            put(form, entry(d, i, j), b);
            sum = v_fma(b, get(part, j), sum);
        }
        put(form, i, v_neg(sum));
        height = v_add(height, s);
    }
    put(form, last(d), v_neg(height));
}

V_INLINE vec log_prior(const gk_normals *model, ptrdiff_t p, const double *part, const double *form,
                       vec log_weight) {
    ptrdiff_t d = model->d;
    const double *mean = model->mean + p * d, *r = model->mean_root + p * d * d;
    const double *c = model->scale_root + p * d * d;
    vec rise = v_mul(v_set(model->alpha[p]), log_weight), fall = v_set(0);
    for (ptrdiff_t i = 0; i < d; i++) {
        /* The Wishart gives df - d - 1, the Jacobian 2i + 2, and a conjugate mean one more. */
        double power = model->df[p] + (double)(2 * i + 1 - d + model->conjugate);
        rise = v_fma(v_set(power), get(part, entry(d, i, i)), rise);
        for (ptrdiff_t j = 0; j <= i; j++) { /* half the trace is |B C|^2 */
            vec z = v_set(0);
            for (ptrdiff_t l = j; l <= i; l++)
                z = v_fma(get(form, entry(d, i, l)), v_set(c[l * d + j]), z);
            fall = v_fma(z, z, fall);
        }
        vec z = v_set(0);
        for (ptrdiff_t j = model->conjugate ? 0 : i; j < (model->conjugate ? i + 1 : d); j++) {
            vec slope = model->conjugate ? v_mul(v_set(*r), get(form, entry(d, i, j)))
                                         : v_set(ROOT_HALF * r[j * d + i]);
            z = v_fma(slope, v_sub(get(part, j), v_set(mean[j])), z);
        }
        fall = v_fma(z, z, fall);
    }
    return v_sub(rise, fall);
}

GK_KERNEL(gk_normals_prepare)(const gk_normals *model, int lanes, const double *states,
                              double *forms, double *terms) {
    ptrdiff_t d = model->d, step = (last(d) + 1) * GK_BATCH;
    double totals[GK_BATCH];
    for (int lane = 0; lane < lanes; lane += V_WIDTH)
        v_store(totals + lane, log_total(model, states + lane));
    for (ptrdiff_t k = 0; k < model->components; k++)
        for (int lane = 0; lane < lanes; lane += V_WIDTH) {
            const double *part = states + k * step + lane;
            double *form = forms + k * step + lane;
            vec log_weight = v_sub(get(part, last(d)), v_load(totals + lane));
            write_form(d, part, log_weight, form);
            for (ptrdiff_t p = 0; p < model->priors; p++)
                put(terms + lane, k * model->priors + p, log_prior(model, p, part, form, log_weight));
        }
}

/* Minus the log of a component's weighted density at y. */
V_INLINE vec energy(ptrdiff_t d, const double *form, const double *y) {
    vec sum = get(form, last(d));
    for (ptrdiff_t i = 0; i < d; i++) {
        vec z = get(form, i);
        for (ptrdiff_t j = 0; j <= i; j++) z = v_fma(get(form, entry(d, i, j)), v_set(y[j]), z);
        sum = v_fma(z, z, sum);
    }
    return sum;
}

/* The product of the mixture's densities at some rows. */
V_INLINE pile normal_product(ptrdiff_t components, ptrdiff_t d, const double *form, ptrdiff_t rows,
                             const double *y) {
    ptrdiff_t step = (last(d) + 1) * GK_BATCH;
    pile product = {v_set(0), v_set(1)};
    if (components == 2) {
        double gaps[CHUNK * V_WIDTH];
        for (ptrdiff_t i = 0; i < rows; i++) {
            vec first = energy(d, form, y + i * d), second = energy(d, form + step, y + i * d);
            product.least = v_add(product.least, v_min(first, second));
            v_store(gaps + i * V_WIDTH, v_abs(v_sub(first, second)));
        }
        product.factor = pair_factor(rows, gaps);
        return product;
    }
    pile sums[CHUNK];
    for (ptrdiff_t i = 0; i < rows; i++) sums[i] = (pile){energy(d, form, y + i * d), v_set(1)};
    for (ptrdiff_t k = 1; k < components; k++) {
        vec energies[CHUNK], ratios[CHUNK];
        for (ptrdiff_t i = 0; i < rows; i++) {
            energies[i] = energy(d, form + k * step, y + i * d);
            ratios[i] = v_abs(v_sub(energies[i], sums[i].least));
        }
        for (ptrdiff_t i = 0; i < rows; i++) ratios[i] = v_decay(ratios[i], 1);
        for (ptrdiff_t i = 0; i < rows; i++) sums[i] = pile_join(sums[i], energies[i], ratios[i]);
    }
    for (ptrdiff_t i = 0; i < rows; i++) {
        product.least = v_add(product.least, sums[i].least);
        product.factor = v_mul(product.factor, sums[i].factor);
    }
    return product;
}

V_INLINE void add_normal_rows(ptrdiff_t components, ptrdiff_t d, const double *forms, ptrdiff_t n,
                              const double *y, const double *ties, double *out) {
    pile products[GK_BATCH / V_WIDTH];
    for (ptrdiff_t first = 0, rows; first < n; first += rows) {
        rows = run_length(n - first, ties + first);
        const double *run = y + first * d;
        V_EACH(lane) products[lane / V_WIDTH] = normal_product(components, d, forms + lane, rows, run);
        V_EACH(lane) {
            vec sum = pile_log(products[lane / V_WIDTH]);
            v_store(out + lane, v_fma(v_set(ties[first]), sum, v_load(out + lane)));
        }
    }
}

/* The commonest sizes are spelled out, so that their loops unroll. */
GK_KERNEL(gk_normals_rows)(const gk_normals *model, const double *forms, ptrdiff_t n,
                           const double *y, const double *ties, double *out) {
    ptrdiff_t components = model->components, d = model->d;
    if (components == 2 && d == 1)
        add_normal_rows(2, 1, forms, n, y, ties, out);
    else if (components == 2 && d == 2)
        add_normal_rows(2, 2, forms, n, y, ties, out);
    else if (d == 1)
        add_normal_rows(components, 1, forms, n, y, ties, out);
    else if (d == 2)
        add_normal_rows(components, 2, forms, n, y, ties, out);
    else
        add_normal_rows(components, d, forms, n, y, ties, out);
}

/* An empty component under a vague prior can pass the range of float64. The state is unharmed, and
 * a scalar is reported as the nearest finite number. A matrix has no such stand-in. */
V_INLINE vec reportable(ptrdiff_t d, vec x) {
    return d > 1 ? x : v_min(v_set(DBL_MAX), v_max(v_set(-DBL_MAX), x));
}

/* Sigma = L L', where L = A^-1 comes by forward substitution and is put in the user's units. */
V_INLINE void write_covariance(const gk_normals *model, const double *part, double *root,
                               double *sigma) {
    ptrdiff_t d = model->d;
    for (ptrdiff_t i = 0; i < d; i++) {
        for (ptrdiff_t j = 0; j < i; j++) {
            vec sum = v_set(0);
            for (ptrdiff_t l = j; l < i; l++)
                sum = v_fma(get(part, entry(d, i, l)), get(root, l * d + j), sum);
            put(root, i * d + j, v_neg(sum));
        }
        put(root, i * d + i, v_exp(v_neg(get(part, entry(d, i, i)))));
    }
    for (ptrdiff_t i = 0; i < d; i++) {
        for (ptrdiff_t j = 0; j <= i; j++)
            put(root, i * d + j, v_mul(v_set(model->unit[i]), get(root, i * d + j)));
        for (ptrdiff_t j = 0; j <= i; j++) {
            vec sum = v_set(0);
            for (ptrdiff_t l = 0; l <= j; l++)
                sum = v_fma(get(root, i * d + l), get(root, j * d + l), sum);
            /* Round the diagonal upwards, so that a nearly singular draw stays definite. */
            if (i == j) sum = reportable(d, v_mul(sum, v_set(1 + 4 * DBL_EPSILON * (double)(d - 1))));
            put(sigma, i * d + j, sum);
            put(sigma, j * d + i, sum);
        }
    }
}

GK_KERNEL(gk_normals_report)(const gk_normals *model, int lanes, const double *states, double *work,
                             double *draws) {
    ptrdiff_t d = model->d, components = model->components, step = (last(d) + 1) * GK_BATCH;
    double totals[GK_BATCH];
    for (int lane = 0; lane < lanes; lane += V_WIDTH)
        v_store(totals + lane, log_total(model, states + lane));
    for (ptrdiff_t k = 0; k < components; k++)
        for (int lane = 0; lane < lanes; lane += V_WIDTH) {
            const double *part = states + k * step + lane;
            for (ptrdiff_t j = 0; j < d; j++) {
                vec mean = v_fma(v_set(model->unit[j]), get(part, j), v_set(model->centre[j]));
                put(draws + lane, k * d + j, reportable(d, mean));
            }
            write_covariance(model, part, work + lane,
                             draws + lane + (components + k * d) * d * GK_BATCH);
            /* A weight that underflows stays positive, where its prior has a finite density. */
            vec weight = v_exp(v_sub(get(part, last(d)), v_load(totals + lane)));
            put(draws + lane, components * d * (d + 1) + k, v_max(v_set(DBL_MIN), weight));
        }
}

GK_KERNEL(gk_poisson_pair_rows)(const double *forms, ptrdiff_t n, const double *rows,
                                const double *ties, double *out) {
    double drops[CHUNK * V_WIDTH], gaps[CHUNK * V_WIDTH]; /* a drop is minus a second log rate */
    for (ptrdiff_t first = 0, count; first < n; first += count) {
        count = run_length(n - first, ties + first);
        V_EACH(lane) {
            vec log_alpha = get(forms + lane, 0), minus_log_alpha = v_neg(log_alpha);
            vec minus_beta = v_neg(get(forms + lane, 1));
            vec plain = get(forms + lane, 2), other = get(forms + lane, 3);
            vec top = v_set(0);
            const double *row = rows + 3 * first;
            /* Short loops, so that the processor can overlap the rows. */
            for (ptrdiff_t i = 0; i < count; i++) {
                vec drop = v_fma(minus_beta, v_set(row[3 * i + 1]), minus_log_alpha);
                v_store(drops + i * V_WIDTH, v_max(v_set(-700), drop));
            }
            for (ptrdiff_t i = 0; i < count; i++)
                v_store(gaps + i * V_WIDTH, v_decay(v_load(drops + i * V_WIDTH), 1));
            for (ptrdiff_t i = 0; i < count; i++) {
                vec y = v_set(row[3 * i]), a = v_fma(y, log_alpha, plain);
                vec loss = v_fma(y, v_load(drops + i * V_WIDTH), v_load(gaps + i * V_WIDTH));
                vec b = v_sub(other, loss);
                top = v_add(top, v_add(v_max(a, b), v_set(row[3 * i + 2])));
                v_store(gaps + i * V_WIDTH, v_abs(v_sub(a, b)));
            }
            vec sum = v_add(top, v_log_normal(pair_factor(count, gaps)));
            v_store(out + lane, v_fma(v_set(ties[first]), sum, v_load(out + lane)));
        }
    }
}

GK_KERNEL(gk_blend_score)(ptrdiff_t parts, ptrdiff_t dim, const double *means,
                          const double *whiteners, const double *peaks, const double *points,
                          double *work, double *out) {
    enum { VECTORS = GK_BATCH / V_WIDTH };
    pile sums[VECTORS];
    for (ptrdiff_t m = 0; m < parts; m++) {
        vec squares[VECTORS], z[VECTORS];
        for (int v = 0; v < VECTORS; v++) squares[v] = v_set(0);
        for (ptrdiff_t i = 0; i < dim; i++) {
            const double *row = whiteners + (m * dim + i) * dim;
            V_EACH(lane) put(work + lane, i, v_sub(get(points + lane, i), v_set(means[m * dim + i])));
            for (int v = 0; v < VECTORS; v++) z[v] = v_set(0);
            for (ptrdiff_t j = 0; j <= i; j++)
                for (int v = 0; v < VECTORS; v++)
                    z[v] = v_fma(v_set(row[j]), get(work + v * V_WIDTH, j), z[v]);
            for (int v = 0; v < VECTORS; v++) squares[v] = v_fma(z[v], z[v], squares[v]);
        }
        for (int v = 0; v < VECTORS; v++) {
            vec spread = v_log(v_fma(squares[v], v_set(0.25), v_set(1)));
            pile heavy = {v_fma(spread, v_set(2 + 0.5 * (double)dim), v_set(-peaks[2 * m + 1])),
                          v_set(1)};
            sums[v] = m ? pile_add(sums[v], heavy.least) : heavy;
        }
        for (int v = 0; v < VECTORS; v++)
            sums[v] = pile_add(sums[v], v_fma(squares[v], v_set(0.5), v_set(-peaks[2 * m])));
    }
    for (int v = 0; v < VECTORS; v++) v_store(out + v * V_WIDTH, pile_log(sums[v]));
}
