struct Task {
    int done = 0;
    virtual ~Task() {}
    virtual void finish() { delete this; }
};
int main() {
    Task *task = new Task;
#ifdef FAULTY
    task->finish();
#endif
    task->done = 1;
#ifndef FAULTY
    task->finish();
#endif
}
