#include "gk_student.h"
#include "simd/vec_math.h"

/* The most and the fewest rows whose factors 1 + q share one log. */
#define LONGEST 512
#define SHORTEST 8
/* Rounding 1 + q costs about nu ulp a row, so beyond this each row gets its own log1p. */
#define LARGE_NU 1e6
#define HUGE_SQUARE 1e300

/* Entry i of a batch, for the lanes that `batch` points at. */
#define AT(batch, i) ((batch) + (i) * GK_BATCH)

V_INLINE double larger(double a, double b) { return b > a ? b : a; }

/* Write the maps (d, k + d) that take a row (x, y) to U (y - B'x). */
V_INLINE void make_maps(ptrdiff_t k, ptrdiff_t d, const double *point, double *maps) {
    const double *below = AT(point, k * d + d);
    for (ptrdiff_t j = 0; j < d; j++, maps = AT(maps, k + d)) {
        vec pivot = v_exp(v_mul(v_set(-0.5), v_load(AT(point, k * d + j))));
        for (ptrdiff_t l = 0; l < j; l++, below = AT(below, 1))
            v_store(AT(maps, k + l), v_mul(pivot, v_load(below)));
        v_store(AT(maps, k + j), pivot);
        for (ptrdiff_t a = 0; a < k; a++) {
            vec sum = v_set(0);
            for (ptrdiff_t l = 0; l <= j; l++)
                sum = v_fma(v_load(AT(maps, k + l)), v_load(AT(point, a * d + l)), sum);
            v_store(AT(maps, a), v_neg(sum));
        }
    }
}

/* Divide the maps by sqrt(nu), and fold a constant first column into them. */
V_INLINE void rescale_maps(const gk_student_rows *data, vec nu, double *maps) {
    vec scale = v_div(v_set(1), v_sqrt(nu));
    for (ptrdiff_t j = 0; j < data->d; j++, maps = AT(maps, data->k + data->d)) {
        for (ptrdiff_t c = 0; c <= data->k + j; c++)
            v_store(AT(maps, c), v_mul(scale, v_load(AT(maps, c))));
        if (data->intercept) v_store(maps, v_mul(v_set(data->columns[0]), v_load(maps)));
    }
}

/* The squared length q of row i's image, when that is first multiplied by `scale`. */
V_INLINE vec row_square(const gk_student_rows *rows, ptrdiff_t i, const double *maps, double scale) {
    vec square = v_set(0);
    for (ptrdiff_t j = 0; j < rows->d; j++, maps = AT(maps, rows->k + rows->d)) {
        vec r = rows->intercept ? v_load(maps) : v_set(0);
        for (ptrdiff_t c = rows->intercept; c <= rows->k + j; c++)
            r = v_fma(v_set(rows->columns[c * rows->n + i]), v_load(AT(maps, c)), r);
        r = v_mul(r, v_set(scale));
        square = v_fma(r, r, square);
    }
    return square;
}

/* Add log(1 + q) to four vectors of totals, row by row. It is accurate for any size of q. */
static void add_singly(const gk_student_rows *data, ptrdiff_t first, ptrdiff_t stop,
                       const double *maps, double *total) {
    for (ptrdiff_t i = first; i < stop; i++)
        for (int lane = 0; lane < 4 * V_WIDTH; lane += V_WIDTH) {
            vec q = row_square(data, i, maps + lane, 1), term = v_log1p(q);
            if (!(v_sum(q) < HUGE_SQUARE)) {
                vec far = v_log(row_square(data, i, maps + lane, 0x1p-512));
                far = v_add(far, v_set(1024 / GK_LOG2_E));
                term = v_select(v_less(q, v_set(HUGE_SQUARE)), term, far);
            }
            v_store(total + lane, v_add(v_load(total + lane), term));
        }
}

/* A batch's maps, each multiplied by its `stretch` so that all take the first y to `unit` times
 * itself. Adding that replaces a multiplication, and many processors have adders to spare. */
typedef struct {
    double unit, stretch[GK_BATCH], log_square[GK_BATCH];
} shared_scale;

/* Returns the largest log_square; none is negative. */
static double share_scale(const double *pivots, shared_scale *shared) {
    double largest = 0;
    shared->unit = 0;
    for (int i = 0; i < GK_BATCH; i++) shared->unit = larger(shared->unit, pivots[i]);
    V_EACH(lane) {
        vec stretch = v_div(v_set(shared->unit), v_load(pivots + lane));
        v_store(shared->stretch + lane, stretch);
        v_store(shared->log_square + lane, v_log(v_mul(stretch, stretch)));
    }
    for (int i = 0; i < GK_BATCH; i++) largest = larger(largest, shared->log_square[i]);
    return largest;
}

/* As add_singly for an even number of rows, by one log of the product. Returns 0 if that overflows.
 * Eight sums, for two rows and four vectors, are in flight at once. Sharing a scale needs an
 * intercept, and at most six entries in the maps. */
V_INLINE int add_product(const shared_scale *shared, int intercept, ptrdiff_t k, ptrdiff_t d,
                         const gk_student_rows *data, ptrdiff_t first, ptrdiff_t count, int lane,
                         const double *maps, double *total, int sharing) {
    vec product[4], one[4], factor[8], r[8], stretched[6][4];
    double y[LONGEST];
    V_UNROLL
    for (int s = 0; s < 4; s++) {
        vec stretch = sharing ? v_load(shared->stretch + lane + s * V_WIDTH) : v_set(1);
        product[s] = v_set(1);
        one[s] = v_mul(stretch, stretch);
        for (ptrdiff_t j = 0; sharing && j < d; j++)
            for (ptrdiff_t c = 0; c <= k + j; c++)
                stretched[j * (k + d) + c][s] =
                    v_mul(stretch, v_load(AT(maps, j * (k + d) + c) + s * V_WIDTH));
    }
    for (ptrdiff_t i = 0; sharing && i < count; i++)
        y[i] = shared->unit * data->columns[k * data->n + first + i];
#define MAP(c, s) \
    (sharing ? stretched[j * (k + d) + (c)][(s) % 4] \
             : v_load(AT(maps, j * (k + d) + (c)) + (s) % 4 * V_WIDTH))
    for (ptrdiff_t i = 0; i < count; i += 2) {
        V_UNROLL
        for (int s = 0; s < 8; s++) factor[s] = one[s % 4];
        for (ptrdiff_t j = 0; j < d; j++) {
            int adds = sharing && j == 0;
            V_UNROLL
            for (int s = 0; s < 8; s++) {
                r[s] = intercept ? MAP(0, s) : v_set(0);
                if (adds) r[s] = v_add(r[s], v_set(y[i + s / 4]));
            }
            for (ptrdiff_t c = intercept; c <= k + j - adds; c++) {
                const double *z = data->columns + c * data->n + first + i;
                V_UNROLL
                for (int s = 0; s < 8; s++) r[s] = v_fma(v_set(z[s / 4]), MAP(c, s), r[s]);
            }
            V_UNROLL
            for (int s = 0; s < 8; s++) factor[s] = v_fma(r[s], r[s], factor[s]);
        }
        V_UNROLL
        for (int s = 0; s < 4; s++) product[s] = v_mul(product[s], v_mul(factor[s], factor[s + 4]));
    }
#undef MAP
    vec all = v_add(v_add(product[0], product[1]), v_add(product[2], product[3]));
    if (!(v_sum(all) < HUGE_SQUARE)) return 0;
    V_UNROLL
    for (int s = 0; s < 4; s++) {
        vec sum = v_log_normal(product[s]);
        if (sharing)
            sum = v_fma(v_set(-(double)count), v_load(shared->log_square + lane + s * V_WIDTH), sum);
        v_store(total + s * V_WIDTH, v_add(v_load(total + s * V_WIDTH), sum));
    }
    return 1;
}

/* The smallest sizes get builds of their own. A product that overflows is taken in two halves. */
static void add_rows(const shared_scale *shared, const gk_student_rows *data, ptrdiff_t first,
                     ptrdiff_t count, int lane, const double *maps, double *total) {
    ptrdiff_t k = data->k, d = data->d, half = count / 4 * 2;
#define ADD(sharing, intercept, k, d) \
    add_product(shared, intercept, k, d, data, first, count, lane, maps + lane, total + lane, sharing)
    int done = !data->intercept ? ADD(0, 0, k, d)
               : !shared        ? (d == 1 ? ADD(0, 1, k, 1) : ADD(0, 1, k, d))
               : d == 2         ? ADD(1, 1, 1, 2)
               : k == 1         ? ADD(1, 1, 1, 1)
               : k == 2         ? ADD(1, 1, 2, 1)
                                : ADD(1, 1, 3, 1);
#undef ADD
    if (done) return;
    if (count <= SHORTEST) {
        add_singly(data, first, first + count, maps + lane, total + lane);
        return;
    }
    add_rows(shared, data, first, half, lane, maps, total);
    add_rows(shared, data, first + half, count - half, lane, maps, total);
}

/* total (GK_BATCH) = the sum over rows of log(1 + q), at points with these values of nu. */
static void sum_logs(const gk_student_rows *data, const double *nu, const double *maps,
                     double *total) {
    double most = 0, growth = 0; /* of a log product, for each row */
    for (int i = 0; i < GK_BATCH; i++) most = larger(most, nu[i]);
    shared_scale scale;
    int small = data->intercept && data->k + data->d <= (data->d == 1 ? 4 : 3);
    int sharing = small && data->n > 64 && (growth = share_scale(AT(maps, data->k), &scale)) < 4;
    growth = (sharing ? growth : 0) + 2 * (double)data->d / nu[0];
    ptrdiff_t length = growth < 1 ? LONGEST : growth < 2 ? LONGEST / 2 : LONGEST / 4;
    ptrdiff_t even = most < LARGE_NU ? data->n - data->n % 2 : 0;
    memset(total, 0, GK_BATCH * sizeof *total);
    for (ptrdiff_t first = 0; first < even; first += length)
        for (int lane = 0; lane < GK_BATCH; lane += 4 * V_WIDTH)
            add_rows(sharing ? &scale : NULL, data, first,
                     even - first < length ? even - first : length, lane, maps, total);
    for (int lane = 0; lane < GK_BATCH; lane += 4 * V_WIDTH)
        add_singly(data, even, data->n, maps + lane, total + lane);
}

/* The first two terms of Stirling's series. */
V_INLINE vec stirling(vec x) {
    vec inverse = v_div(v_set(1), x);
    return v_mul(inverse, v_fma(v_mul(inverse, inverse), v_set(-1.0 / 360), v_set(1.0 / 12)));
}

/* log Gamma(x + h) - log Gamma(x) - h log(2 pi x), with x = nu / 2 and h = d / 2. For large x the
 * three terms nearly cancel, so their difference comes from Stirling's series. */
V_INLINE vec log_peak(vec nu, ptrdiff_t d) {
    vec x = v_mul(v_set(0.5), nu), h = v_set(0.5 * (double)d), sum = v_add(x, h);
    vec near = v_sub(v_sub(v_lgamma(sum), v_lgamma(x)), v_mul(h, v_log_normal(x)));
    vec far = v_sub(v_mul(v_sub(sum, v_set(0.5)), v_log1p(v_div(h, x))), h);
    far = v_add(far, v_sub(stirling(sum), stirling(x)));
    vec rest = v_mul(h, v_log_normal(v_set(GK_SQRT_2PI * GK_SQRT_2PI)));
    return v_sub(v_select(v_less(x, v_set(100)), near, far), rest);
}

GK_KERNEL(gk_student_peak)(ptrdiff_t count, ptrdiff_t d, const double *nu, double *out) {
    for (ptrdiff_t i = 0; i < count; i += V_WIDTH)
        v_store_part(out + i, count - i, log_peak(v_load_part(nu + i, count - i, 1), d));
}

/* The gamma prior of log nu, and the n normalising constants. */
V_INLINE vec nu_terms(const gk_student *model, vec log_nu, vec nu) {
    vec prior = v_fma(v_set(model->nu_shape), log_nu, v_mul(v_set(-model->nu_rate), nu));
    vec terms = v_fma(v_set((double)model->data.n), log_peak(nu, model->data.d), prior);
    return v_select(v_less(v_abs(log_nu), v_set(680)), terms, v_set(-INFINITY));
}

GK_KERNEL(gk_student_score)(const gk_student *model, const double *points, double *work,
                            double *out) {
    ptrdiff_t k = model->data.k, d = model->data.d;
    double nus[GK_BATCH], logs[GK_BATCH];
    V_EACH(lane) {
        vec nu = v_set(model->nu), total = v_set(0);
        if (!(model->nu > 0)) {
            vec log_nu = v_load(AT(points + lane, k * d + d * (d + 1) / 2));
            nu = v_exp(log_nu);
            total = nu_terms(model, log_nu, nu);
        }
        /* |Sigma|^(-(df + d + 1) / 2), and the Jacobian exp(sum of (d - j) s[j]). */
        for (ptrdiff_t j = 0; j < d; j++)
            total = v_fma(v_set(-0.5 * (model->df + (double)(2 * j + 1 - d))),
                          v_load(AT(points + lane, k * d + j)), total);
        make_maps(k, d, points + lane, work + lane);
        for (ptrdiff_t i = 0; i < model->prior.n; i++)
            total = v_fma(v_set(-0.5), row_square(&model->prior, i, work + lane, 1), total);
        rescale_maps(&model->data, nu, work + lane);
        v_store(out + lane, total);
        v_store(nus + lane, nu);
    }
    sum_logs(&model->data, nus, work, logs);
    V_EACH(lane) {
        vec power = v_mul(v_set(-0.5), v_add(v_load(nus + lane), v_set((double)d)));
        v_store(out + lane, v_fma(power, v_load(logs + lane), v_load(out + lane)));
    }
}

GK_KERNEL(gk_student_sigma)(ptrdiff_t k, ptrdiff_t d, const double *points, double *work,
                            double *out) {
    V_EACH(lane) {
        /* Sigma = L L', where L = U^-1 solves T L = diag(exp(s / 2)). */
        const double *s = AT(points + lane, k * d), *t = AT(s, d);
        double *root = work + lane;
        for (ptrdiff_t j = 0; j < d; t = AT(t, j), j++) {
            v_store(AT(root, j * d + j), v_exp(v_mul(v_set(0.5), v_load(AT(s, j)))));
            for (ptrdiff_t l = 0; l < j; l++) {
                vec sum = v_set(0);
                for (ptrdiff_t c = l; c < j; c++)
                    sum = v_fma(v_load(AT(t, c)), v_load(AT(root, c * d + l)), sum);
                v_store(AT(root, j * d + l), v_neg(sum));
            }
            for (ptrdiff_t l = 0; l <= j; l++) {
                vec sum = v_set(0);
                for (ptrdiff_t c = 0; c <= l; c++)
                    sum = v_fma(v_load(AT(root, j * d + c)), v_load(AT(root, l * d + c)), sum);
                v_store(AT(out + lane, j * d + l), sum);
                v_store(AT(out + lane, l * d + j), sum);
            }
        }
    }
}
