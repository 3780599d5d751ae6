// The return-mapping MLP of Daneshyar, Herrmann and Kollmannsberger. A network maps the D
// principal values of the elastic trial stress, and the old equivalent plastic strain, to the new
// principal stresses and the plastic increment. The principal axes stay as they are.

// The tensor indices of each component.
constexpr int ROW[6] = {0, 1, D == 2 ? 0 : 2, 0, 0, 1};
constexpr int COLUMN[6] = {0, 1, D == 2 ? 1 : 2, 1, 2, 2};

// The principal stresses and, at FLOW, the plastic increment; and their derivatives by the trial
// values.
constexpr int FLOW = D;
struct Return {
    double values[D + 1];
    double jacobian[D + 1][D];
};

// Row 0 of a signal is its value, and row 1 + k its derivative by principal trial stress k.
template <int In, int Out>
inline void apply_layer(const double (&weight)[In][Out], const double (&bias)[Out],
                        const double (&in)[1 + D][In], double (&out)[1 + D][Out])
{
    for (int row = 0; row <= D; ++row) {
        double sum[Out];
        for (int o = 0; o < Out; ++o) sum[o] = row ? 0 : bias[o];
        for (int i = 0; i < In; ++i)
            for (int o = 0; o < Out; ++o) sum[o] += in[row][i] * weight[i][o];
        std::copy(sum, sum + Out, out[row]);
    }
}

inline void apply_gelu(double (&signal)[1 + D][WIDTH])
{
    for (int unit = 0; unit < WIDTH; ++unit) {
        const double z = signal[0][unit];
        const double share = (1 + std::erf(z * 0.70710678118654752)) / 2;
        const double slope = share + z * std::exp(-std::min(z * z / 2, 200.0)) * 0.39894228040143268;
        signal[0][unit] = z * share;
        for (int k = 1; k <= D; ++k) signal[k][unit] *= slope;
    }
}

// The network's answer for the mirror image whose value i is sign * trial[order[i]], mirrored back.
Return network(const double (&trial)[D], double peeq, const int (&order)[D], double sign)
{
    double in[1 + D][D + 1] = {}, a[1 + D][WIDTH], b[1 + D][WIDTH], out[1 + D][D + 1];
    for (int i = 0; i < D; ++i) {
        in[0][i] = (sign * trial[order[i]] - INPUT_MEAN[i]) / INPUT_SCALE[i];
        in[1 + order[i]][i] = sign / INPUT_SCALE[i];
    }
    in[0][D] = (peeq - INPUT_MEAN[D]) / INPUT_SCALE[D];
    apply_layer(WEIGHT0, BIAS0, in, a);
    apply_gelu(a);
    apply_layer(WEIGHT1, BIAS1, a, b);
    apply_gelu(b);
    apply_layer(WEIGHT2, BIAS2, b, a);
    apply_gelu(a);
    apply_layer(WEIGHT3, BIAS3, a, out);
    Return result;
    for (int i = 0; i <= D; ++i) {
        const int own = i == FLOW ? FLOW : order[i];
        const double flip = i == FLOW ? 1 : sign;
        result.values[own] = flip * (OUTPUT_MEAN[i] + OUTPUT_SCALE[i] * out[0][i]);
        for (int k = 0; k < D; ++k) result.jacobian[own][k] = flip * OUTPUT_SCALE[i] * out[1 + k][i];
    }
    return result;
}

// The network knows one sector of principal stresses, and one mirror image of the trial stress
// lies in it. Within BAND of a wall of the sector, the images on both sides are blended.
Return folded_network(const double (&trial)[D], double peeq)
{
    double weights[IMAGES], gradients[IMAGES][D] = {}, total = 0, total_gradient[D] = {};
    for (int image = 0; image < IMAGES; ++image) {
        double &weight = weights[image] = 1;
        for (int wall = 0; wall < WALL_COUNT && weight > 0; ++wall) {
            const double side = SIDES[image][wall];
            const double inside = std::max(-1.0, std::min(1.0, side * dot(WALLS[wall], trial) / BAND));
            const double factor = std::max(0.5 + inside * (0.75 - 0.25 * inside * inside), 0.0);
            const double slope = 0.75 * (1 - inside * inside) * side / BAND;
            for (int k = 0; k < D; ++k)
                gradients[image][k] = gradients[image][k] * factor + weight * slope * WALLS[wall][k];
            weight *= factor;
        }
        total += weight;
        for (int k = 0; k < D; ++k) total_gradient[k] += gradients[image][k];
    }
    Return blend = {};
    for (int image = 0; image < IMAGES; ++image) {
        if (!(weights[image] > 0)) continue;
        const double weight = weights[image] / total;
        const Return one = network(trial, peeq, ORDERS[image], SIGNS[image]);
        for (int i = 0; i <= D; ++i) {
            blend.values[i] += weight * one.values[i];
            for (int k = 0; k < D; ++k)
                blend.jacobian[i][k] += weight * one.jacobian[i][k] +
                    one.values[i] * (gradients[image][k] - weight * total_gradient[k]) / total;
        }
    }
    return blend;
}

// Cuts the return from the trial values to a length that vanishes where a step becomes elastic, so
// that the stress does not jump there. Real flow does not exceed that length.
void limit_return(const double (&trial)[D], double size, Return &returned)
{
    double heading[D];
    for (int i = 0; i < D; ++i) heading[i] = returned.values[i] - trial[i];
    const double by_flow = RETURN_LIMIT * returned.values[FLOW], by_size = 2 * size - BASELINE;
    const double allowed = std::min(by_flow, by_size), length = std::sqrt(dot(heading, heading));
    if (!(allowed > 0 && allowed < length)) return;
    for (int i = 0; i < D; ++i) {
        heading[i] /= length;
        returned.values[i] = trial[i] + allowed * heading[i];
    }
    for (int k = 0; k < D; ++k) {
        double change[D];
        for (int i = 0; i < D; ++i) change[i] = allowed / length * (returned.jacobian[i][k] - (i == k));
        const double slope =
            by_flow < by_size ? RETURN_LIMIT * returned.jacobian[FLOW][k] : 2 * trial[k] / size;
        const double along = slope - dot(heading, change);
        for (int i = 0; i < D; ++i) returned.jacobian[i][k] = (i == k) + change[i] + heading[i] * along;
    }
}

inline void turn(double &first, double &second, double cosine, double sine)
{
    const double old = first;
    first = cosine * old + sine * second;
    second = cosine * second - sine * old;
}

// Jacobi's method. Column a of `axes` is the direction of value a.
void principal_frame(const double (&stress)[SIZE], double (&values)[D], double (&axes)[D][D])
{
    double s[D][D];
    for (int c = 0; c < SIZE; ++c) {
        s[ROW[c]][COLUMN[c]] = s[COLUMN[c]][ROW[c]] = stress[c];
        axes[ROW[c]][COLUMN[c]] = axes[COLUMN[c]][ROW[c]] = c < D;
    }
    bool turned = true;
    for (int sweep = 0; sweep < 20 && turned; ++sweep) {
        turned = false;
        for (int c = D; c < SIZE; ++c) {
            const int p = ROW[c], q = COLUMN[c];
            if (!(std::fabs(s[p][q]) > 1e-17 * (std::fabs(s[p][p]) + std::fabs(s[q][q])))) continue;
            const double ratio = (s[p][p] - s[q][q]) / (2 * s[p][q]);
            const double slope = std::copysign(1.0, ratio) / (std::fabs(ratio) + std::hypot(ratio, 1.0));
            const double cosine = 1 / std::sqrt(1 + slope * slope), sine = slope * cosine;
            for (int k = 0; k < D; ++k) turn(s[p][k], s[q][k], cosine, sine);
            for (int k = 0; k < D; ++k) turn(s[k][p], s[k][q], cosine, sine);
            for (int k = 0; k < D; ++k) turn(axes[k][p], axes[k][q], cosine, sine);
            s[p][q] = s[q][p] = 0;
            turned = true;
        }
    }
    for (int a = 0; a < D; ++a) values[a] = s[a][a];
}

// From principal values back to the stress, and to the tangent, which includes the axes' rotation.
void rotate_back(const double (&trial)[D], const double (&axes)[D][D], const Return &returned,
                 Answer &answer)
{
    double rotation[SIZE][SIZE];  // takes a stress from the principal frame
    for (int c = 0; c < SIZE; ++c)
        for (int e = 0; e < SIZE; ++e)
            rotation[c][e] = axes[ROW[c]][ROW[e]] * axes[COLUMN[c]][COLUMN[e]] +
                             (e >= D) * axes[ROW[c]][COLUMN[e]] * axes[COLUMN[c]][ROW[e]];
    double local[SIZE][SIZE] = {};  // by the strain in the principal frame; STIFFNESS is isotropic
    const double (&jacobian)[D + 1][D] = returned.jacobian;
    for (int a = 0; a < D; ++a)
        for (int b = 0; b < D; ++b)
            for (int k = 0; k < D; ++k) local[a][b] += jacobian[a][k] * STIFFNESS[k][b];
    for (int c = D; c < SIZE; ++c) {
        const int a = ROW[c], b = COLUMN[c];
        const double gap = trial[a] - trial[b];
        local[c][c] = STIFFNESS[c][c] * (std::fabs(gap) > 1e-6 * BAND
            ? (returned.values[a] - returned.values[b]) / gap
            : (jacobian[a][a] - jacobian[a][b] - jacobian[b][a] + jacobian[b][b]) / 2);
    }
    for (int c = 0; c < SIZE; ++c) {
        double row[SIZE] = {};
        answer.stress[c] = 0;
        for (int a = 0; a < D; ++a) answer.stress[c] += rotation[c][a] * returned.values[a];
        for (int e = 0; e < SIZE; ++e)
            for (int f = 0; f < SIZE; ++f) row[f] += rotation[c][e] * local[e][f];
        for (int e = 0; e < SIZE; ++e) answer.tangent[c][e] = dot(row, rotation[e]);
    }
}

bool advance(const double (&old_stress)[SIZE], const double *old_state,
             const double (&increment)[SIZE], Answer &answer)
{
    double trial_stress[SIZE], trial[D], axes[D][D];
    for (int i = 0; i < SIZE; ++i) {
        answer.stress[i] = trial_stress[i] = old_stress[i] + dot(STIFFNESS[i], increment);
        std::copy(STIFFNESS[i], STIFFNESS[i] + SIZE, answer.tangent[i]);
    }
    answer.state[0] = old_state[0];
    principal_frame(trial_stress, trial, axes);
    const double size = std::sqrt(dot(trial, trial));
    if (size > BASELINE / 2) {  // anything less is below every sample
        Return returned = folded_network(trial, old_state[0]);
        const double flow = returned.values[FLOW];
        if (flow > 0) {
            limit_return(trial, size, returned);
            rotate_back(trial, axes, returned, answer);
            answer.state[0] += flow;
        }
        if (flow > FLOW_LIMIT) answer.step_factor = 0.5;
    }
    answer.energy = answer.dissipation = 0;
    for (int i = 0; i < SIZE; ++i) {
        const double elastic_strain = dot(COMPLIANCE[i], answer.stress);
        const double plastic_increment = dot(COMPLIANCE[i], trial_stress) - elastic_strain;
        answer.energy += answer.stress[i] * elastic_strain / 2;
        answer.dissipation += (old_stress[i] + answer.stress[i]) / 2 * plastic_increment;
    }
    return true;
}
