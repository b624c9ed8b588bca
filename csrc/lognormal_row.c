#include "gk_lognormal.h"

#define LOG_SQRT_2PI 0.9189385332046727
/* Quadrature stops where the log density has fallen by this much. */
#define NEGLIGIBLE 26

/* With omega = variance * rate and u = log omega, both peaks solve
 *     u + omega - spread / (1 + omega) = log variance + a + variance y,
 * whose left side rises with u. Newton's method, kept inside a bracket. */
static gk_peak solve_peak(double y, double a, double variance, double spread) {
    double log_variance = log(variance), level = log_variance + a + variance * y;
    if (variance * y > 1e290) return (gk_peak){log(y) - a, log(y)};
    double low = level < 1 ? level - 1 : 0, omega = 0;
    double high = level + spread < 0 ? level + spread : log(1 + (level > 0 ? level : 0) + sqrt(2 * spread));
    double u = high;
    for (int i = 0; i < 200; i++) {
        omega = exp(u);
        double share = 1 / (1 + omega), miss = u + omega - spread * share - level;
        double step = miss / (1 + omega + spread * share * (omega * share));
        *(miss > 0 ? &high : &low) = u;
        u -= step;
        if (!(fabs(step) > 2e-8)) {
            omega -= omega * step;
            break;
        }
        if (!(low < u && u < high)) u = 0.5 * (low + high);
    }
    double log_rate = u - log_variance;
    return (gk_peak){omega < 1 ? variance * y - omega : log_rate - a - spread / (1 + omega), log_rate};
}

gk_peak gk_lognormal_mode(double y, double a, double variance) {
    return solve_peak(y, a, variance, 0);
}

gk_peak gk_lognormal_site(double y, double a, double variance) {
    return solve_peak(y, a, variance, 0.5 * variance);
}

/* The conditional law of d about its mode. */
typedef struct {
    double rate, log_rate, precision;
} bowl;

static bowl bowl_at(gk_peak mode, double variance) {
    return (bowl){exp(mode.log_rate), mode.log_rate, 1 / variance};
}

/* How much the rate grows from the mode to t beyond it. */
static double growth(const bowl *b, double t) {
    return fabs(t) < 0.1 ? b->rate * expm1(t) : exp(b->log_rate + t) - b->rate;
}

/* How far the log density falls there. It is convex in t. */
static double fall(const bowl *b, double t) {
    return growth(b, t) - b->rate * t + 0.5 * (b->precision * t) * t;
}

/* One side of an envelope: level out to `corner`, then falling by 1 in each `scale`. */
typedef struct {
    double corner, scale;
} flank;

static flank tangent(const bowl *b, double t) {
    double grown = growth(b, t), scale = 1 / (grown + b->precision * t);
    return (flank){t - scale * (grown - b->rate * t + 0.5 * (b->precision * t) * t), scale};
}

/* Rejection from three tangents to the log density (Devroye, 1986, chapter 7): at the mode, and on
 * each side where it has fallen by between about 1 and 4. */
double gk_lognormal_draw(bitgen_t *rng, double y, double a, double variance) {
    gk_peak mode = gk_lognormal_mode(y, a, variance);
    bowl b = bowl_at(mode, variance);
    double ahead = sqrt(2 / (b.rate + b.precision));
    if (ahead > 1.5) ahead = fmin(ahead, log(2 + 2 * b.rate) - b.log_rate);
    flank left = tangent(&b, -fmin(sqrt(2 * variance), sqrt(2 / b.rate) + 1 / b.rate));
    flank right = tangent(&b, ahead);
    double level = right.corner - left.corner, area = level + right.scale - left.scale;
    if (!(area > 0 && area < INFINITY)) return NAN;
    for (int tries = 0; tries < 10000; tries++) {
        double u = area * gk_uniform(rng), t = left.corner + u, below = 0;
        if (u > level) {
            const flank *side = u - level < right.scale ? &right : &left;
            below = gk_exponential(rng);
            t = side->corner + side->scale * below;
        }
        if (fall(&b, t) - below < gk_exponential(rng)) return mode.deviation + t;
    }
    return NAN; /* only if the arguments are at the limits of float64 */
}

/* The integral of exp(-fall), by the trapezoid rule, whose error falls exponentially as the step
 * shrinks (Trefethen and Weideman, 2014). The step suits both the curvature at the mode and the
 * wall, about 1 wide, where the rate takes off. */
static double even_integral(const bowl *b) {
    double step = 1 / sqrt(1 / (0.4 * 0.4) + (b->rate + b->precision) / (0.8 * 0.8)), sum = 1;
    for (int side = -1; side <= 1; side += 2)
        for (int i = 1; i < 1000; i++) {
            double fallen = fall(b, side * i * step);
            if (!(fallen < NEGLIGIBLE)) break;
            sum += exp(-fallen);
        }
    return step * sum;
}

/* The same when the law reaches far to the left of the wall, with t = wall + u - exp(-u). */
static double stretched_integral(const bowl *b, double sd) {
    const double step = 0.08;
    double wall = fmin(-b->log_rate, 8 * sd), sum = 0;
    for (int i = 60; i > -8000; i--) {
        double stretch = exp(-i * step), t = wall + i * step - stretch, fallen = fall(b, t);
        if (fallen < NEGLIGIBLE)
            sum += (1 + stretch) * exp(-fallen);
        else if (!(t > 0))
            break;
    }
    return step * sum;
}

double gk_lognormal_marginal(double y, double a, double variance) {
    gk_peak mode = gk_lognormal_mode(y, a, variance);
    bowl b = bowl_at(mode, variance);
    double sd = sqrt(variance), z = mode.deviation / sd, poisson = -b.rate;
    if (y > 0) {
        double miss = mode.log_rate - log(y);
        poisson = y * (miss - expm1(miss));
    }
    double integral = b.rate < 4 && sd > 3 ? stretched_integral(&b, sd) : even_integral(&b);
    return poisson - 0.5 * z * z + log(integral / sd) - LOG_SQRT_2PI;
}
